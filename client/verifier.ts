// Checks a signed database against its owner's public key: its heads as they come, and its items once a call has gone.

import type { Manifest } from '../protocol/manifest.js'
import {
  checkSigner,
  type SignedMessage,
  CLOCK_SKEW_MS,
  decodeCheckpoint,
  expiryOf,
  hasOwnList,
  CHECKPOINT_BYTES,
  checkpointMessage,
  itemMessage,
  MAX_FUTURE_MS,
  publicKeysOf,
  unverified,
} from '../protocol/authentication/checkpoint.js'
import { loadModule, PirError, show } from '../src/base/errors.js'
import type { Pause } from '../src/base/pause.js'

/** Web Crypto works on other threads, so it gets several at a time. */
const CLAIMS_AT_ONCE = 64

type Verify = (claim: SignedMessage) => Promise<boolean> | boolean

/** A replica may only be behind for a moment. Whether it is does not depend on what is wanted, so asking again is safe. */
export class StaleError extends PirError {}

/** Older browsers have no Ed25519, and pages served over plain HTTP no Web Crypto at all. */
async function verifierFor(publicKey: Uint8Array): Promise<Verify> {
  try {
    const key = await crypto.subtle.importKey('raw', publicKey.slice(), 'Ed25519', false, ['verify'])
    return ([message, signature]) => crypto.subtle.verify('Ed25519', key, signature.slice(), message)
  } catch {
    const { ed25519 } = await loadModule('Ed25519', () => import('@noble/curves/ed25519.js'))
    return ([message, signature]) => ed25519.verify(signature, message, publicKey, { zip215: false })
  }
}

export function hasExpired(checkpoint: Uint8Array): boolean {
  return Date.now() > expiryOf(decodeCheckpoint(checkpoint)) + CLOCK_SKEW_MS
}

export function checkUnexpired(checkpoint: Uint8Array): void {
  if (!hasExpired(checkpoint)) return
  const [expiry, now] = [expiryOf(decodeCheckpoint(checkpoint)), Date.now()].map((time) =>
    new Date(time).toISOString(),
  )
  throw unverified(`the database's signature expired at ${expiry}, and this machine's clock says ${now}`)
}

/** The latest that a client has seen. Its `signedAt` is what orders heads, across builds too. */
export interface Seen {
  name?: string
  signedAt: number
}

export class Verifier {
  readonly keys: Uint8Array[]
  /** Replaced and never changed, so a call can keep the one that it began with. */
  seen?: Seen

  constructor(publicKey: unknown) {
    this.keys = publicKeysOf(publicKey)
  }

  /** `head` is from the manifest, or from an answer and then has its list. */
  async checkCheckpoint(
    { database, signed }: Manifest,
    checkpoint: Uint8Array | undefined,
    since: Seen | undefined,
  ): Promise<void> {
    const { publicKey, name } = checkSigner(database.signed, this.keys)
    const verify = await verifierFor(publicKey)
    if (
      !signed ||
      !checkpoint ||
      !(await verify(checkpointMessage(signed.description, checkpoint))) ||
      (checkpoint.length > CHECKPOINT_BYTES && !hasOwnList(checkpoint))
    )
      throw unverified("the signature of the database's description does not match")
    if (since && since.name !== name)
      throw unverified(
        `the server has moved from the database ${show(since.name ?? '')} to ${show(name ?? '')}`,
      )
    checkUnexpired(checkpoint)
    const { signedAt } = decodeCheckpoint(checkpoint)
    if (signedAt > Date.now() + MAX_FUTURE_MS)
      throw unverified(
        `the database's signature is dated ${new Date(signedAt).toISOString()}, over a day in the future: this machine's clock says ${new Date().toISOString()}`,
      )
    if (!since || signedAt >= since.signedAt) return
    const [own, seen] = [signedAt, since.signedAt].map((time) => new Date(time).toISOString())
    throw new StaleError(
      'VERIFICATION_FAILED',
      `the server has gone back to what was signed at ${own}, from ${seen}`,
    )
  }

  /** For a head that has passed every check, the app's own too. */
  note({ database }: Manifest, checkpoint: Uint8Array): void {
    const { signedAt } = decodeCheckpoint(checkpoint)
    if (signedAt > (this.seen?.signedAt ?? -1)) this.seen = { name: database.signed?.name, signedAt }
  }

  /** Checks a full batch's worth, whatever was wanted and whichever fail. The error does not say which did. */
  async checkItems(
    { database, code }: Manifest,
    checkpoint: Uint8Array,
    items: ReadonlyMap<number, Uint8Array>,
    pause: Pause,
  ): Promise<void> {
    const verify = await verifierFor(checkSigner(database.signed, this.keys).publicKey)
    const state = decodeCheckpoint(checkpoint)
    const list = [...items]
    const count = Math.max(list.length, Math.min(code.batchSize, code.recordCount))
    let isSound = true
    for (let first = 0; first < count; first += CLAIMS_AT_ONCE) {
      const verdicts: ReturnType<Verify>[] = []
      for (let i = first; i < Math.min(count, first + CLAIMS_AT_ONCE) && list.length > 0; i++) {
        verdicts.push(verify(itemMessage(state, ...list[i % list.length])))
        await pause()
      }
      for (const verdict of verdicts) isSound = (await verdict) && isSound
    }
    if (!isSound) throw unverified('the server sent data that its owner did not sign, or has since replaced')
  }
}
