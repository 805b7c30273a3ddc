// The list of authenticators. Their halves on the server are listed in `server/signing/writers.ts`, under the same names.
import type { Authenticator } from './authenticator.js'
import { itemSignatures } from './item-signatures.js'

const AUTHENTICATORS = { itemSignatures }

export type AuthenticatorName = keyof typeof AUTHENTICATORS

/** The authenticator of every signed database. A description needs no field for it while there is only one. */
export const SIGNED_WITH: AuthenticatorName = 'itemSignatures'

/** Returns a database's authenticator, or undefined if the database is not signed. */
export function authenticatorOf({ signed }: { signed?: object }): Authenticator | undefined {
  return signed && AUTHENTICATORS[SIGNED_WITH]
}
