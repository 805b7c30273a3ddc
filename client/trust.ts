// What a client asks of a manifest, beyond its being well-formed.
import { type DatabaseInfo, infoOf, type Manifest } from '../protocol/manifest.js'
import { messageOf, PirError, show } from '../src/base/errors.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'

export type Accept = (info: DatabaseInfo) => boolean | Promise<boolean>

export function checkAccept(accept: unknown): void {
  if (accept === undefined || typeof accept === 'function') return
  throw new PirError('INVALID_ARGUMENT', `accept must be a function, got ${show(accept)}`)
}

/** Throws at once if `accept` refuses at once. */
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
  // Any object may be a promise, of this realm or another.
  return verdict && typeof verdict === 'object'
    ? Promise.resolve(verdict).then(settle, fail)
    : settle(verdict)
}

function securityOf({ database }: Manifest): number {
  return SCHEME_MODELS[database.scheme].securityBits(database.keyBits)
}

/** Bits do not say all. A move to a scheme that a quantum computer breaks is the app's to allow, by its `accept`. */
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
