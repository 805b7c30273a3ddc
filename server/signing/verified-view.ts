// Reads a signed database on the owner's side, and trusts nothing in its file that does not verify.
import { hash, verify } from 'node:crypto'
import {
  checkpointMessage,
  decodeCheckpoint,
  hasOwnBody,
  type Signed,
} from '../../protocol/authentication/checkpoint.js'
import { encodeSorted } from '../../protocol/msgpack.js'
import { unverified } from '../../src/base/errors.js'
import type { Journal } from '../store/journal.js'
import type { Store } from '../store/store.js'
import { importPublicKey } from './keys.js'
import type { PassOptions } from './writer.js'
import { authenticatorWriter } from './writers.js'

/**
 * A signed store's items as its packing sees them. The checkpoint is verified at once. Each item is checked every time that
 * it is read, since someone else may write to the file at any moment.
 */
export function verifiedView(store: Store, options: PassOptions): Store {
  const { description, secret, path, journal } = store
  const { revision } = journal as Journal
  const stored = revision.checkpoint as Uint8Array
  const signed = description.signed as Signed
  const key = importPublicKey(signed.publicKey)
  const { message, signature } = checkpointMessage(encodeSorted(description), stored)
  if (!verify(null, message, key, signature) || !hasOwnBody(stored))
    throw unverified('the signature of its description does not match')
  const checkpoint = decodeCheckpoint(stored)
  // A revision states these again, outside the signature.
  if (checkpoint.number !== revision.number || checkpoint.recordCount !== revision.recordCount)
    throw unverified("its revision's number or count of records is not the one that was signed")
  const verifier = authenticatorWriter.verifier({ key, signed, packed: description.packing }, checkpoint)
  /** The SHA-256 of each chunk, once a whole pass has verified them. A later pass compares these, which is far quicker. */
  let verifiedDigests: string[] | undefined

  async function* firstPass(): AsyncGenerator<Uint8Array> {
    const digests: string[] = []
    async function* hashed(): AsyncGenerator<Uint8Array> {
      for await (const chunk of store.chunks()) {
        digests.push(hash('sha256', chunk))
        yield chunk
      }
    }
    yield* verifier.verifyAll(hashed(), options)
    verifiedDigests = digests
  }

  async function* laterPass(digests: readonly string[]): AsyncGenerator<Uint8Array> {
    let index = 0
    for await (const chunk of store.chunks()) {
      if (hash('sha256', chunk) !== digests[index++])
        throw unverified('its items changed after they were verified')
      yield verifier.strip(chunk)
    }
  }

  return {
    description,
    secret,
    path,
    journal,
    itemBytes: description.packing.itemBytes,
    chunks: () => (verifiedDigests ? laterPass(verifiedDigests) : firstPass()),
    readItem: (item) => verifier.verifyItem(item, (number) => store.readItem(number)),
    keep: () => undefined,
  }
}
