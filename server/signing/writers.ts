// The list of the authenticators' halves on the server, under the names of `protocol/authentication/authenticators.ts`.
import { type AuthenticatorName, SIGNED_WITH } from '../../protocol/authentication/authenticators.js'
import { itemSignatureWriter } from './item-signatures.js'
import type { AuthenticatorWriter } from './writer.js'

const WRITERS: Record<AuthenticatorName, AuthenticatorWriter> = { itemSignatures: itemSignatureWriter }

export const authenticatorWriter = WRITERS[SIGNED_WITH]
