// The checks that a client makes on a well-formed manifest: the app's `accept`, and that security does not go down.
import { type DatabaseInfo, infoOf, type Manifest } from '../protocol/manifest.js'
import { messageOf, PirError, show } from '../src/base/errors.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'

export type Accept = (info: DatabaseInfo) => boolean | Promise<boolean>

export function checkAccept(accept: unknown): void {
  if (accept === undefined || typeof accept === 'function') return
  throw new PirError('INVALID_ARGUMENT', `accept must be a function, got ${show(accept)}`)
}

/** Throws or rejects unless `accept` allows the manifest. If `accept` is synchronous, so is this function. */
export function askAccept(info: DatabaseInfo, accept: Accept = () => true): Promise<void> | void {
  function settle(verdict: unknown): void {
    if (verdict) return
    throw new PirError(
      'INVALID_MANIFEST',
      `accept refused the manifest: ${info.scheme}, ${info.recordCount} records, batches of ${info.batchSize}`,
    )
  }
  function fail(cause: unknown): never {
    throw new PirError('INVALID_MANIFEST', `accept threw on the manifest: ${messageOf(cause)}`, { cause })
  }
  let verdict: unknown
  try {
    verdict = accept(structuredClone(info))
  } catch (cause) {
    fail(cause)
  }
  // Any object is treated as a promise, because `instanceof` would miss a promise from another realm.
  return verdict && typeof verdict === 'object'
    ? Promise.resolve(verdict).then(settle, fail)
    : settle(verdict)
}

function securityOf({ database }: Manifest): number {
  return SCHEME_MODELS[database.scheme].securityBits(database.keyBits)
}

/**
 * Throws if a new manifest has fewer bits of security than the current one. It also throws on a move to a scheme that a
 * quantum computer could break, unless the app's own `accept` has allowed the new manifest.
 */
export function checkNoWeaker(next: Manifest, current: Manifest, wasAccepted: boolean): void {
  const fallsToShor = ({ database }: Manifest): boolean => !!SCHEME_MODELS[database.scheme].fallsToShor
  const losesQuantumResistance = fallsToShor(next) && !fallsToShor(current)
  const isLower = securityOf(next) < securityOf(current)
  if (!isLower && (wasAccepted || !losesQuantumResistance)) return
  const [from, to] = [current, next].map((manifest) => {
    const { scheme, keyBits } = infoOf(manifest)
    return keyBits ? `${keyBits}-bit ${scheme}` : scheme
  })
  throw new PirError(
    'INVALID_MANIFEST',
    `the database has changed from ${from} to ${to}, which ${isLower ? 'is a lower security level' : 'rests on a weaker assumption'}; connect again to accept it`,
  )
}
