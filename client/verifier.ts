// Checks a signed database against its owner's public key. Checkpoints are checked as they arrive. Items are checked only
// after the call's last round, because whether they verify can depend on which records are wanted.
import type { Authenticator, FetchedItems, Verify } from '../protocol/authentication/authenticator.js'
import { authenticatorOf } from '../protocol/authentication/authenticators.js'
import {
  CHECKPOINT_BYTES,
  checkpointMessage,
  CLOCK_SKEW_MS,
  decodeCheckpoint,
  hasOwnBody,
  MAX_FUTURE_MS,
  type Signed,
} from '../protocol/authentication/checkpoint.js'
import { checkSigner, publicKeysOf } from '../protocol/authentication/public-keys.js'
import type { Manifest } from '../protocol/manifest.js'
import { type Revision, validityOf } from '../protocol/revisions.js'
import { loadModule, PirError, show, unverified } from '../src/base/errors.js'
import type { Pause } from '../src/base/pause.js'

/**
 * A server has answered from an older checkpoint than the client has seen. It may be a replica that is only behind for a
 * moment. That does not depend on what is wanted, so it is safe to ask again.
 */
export class StaleError extends PirError {}

/**
 * Returns a function that verifies signatures with Web Crypto, or else in JavaScript. Older browsers have no Ed25519,
 * and web pages served over plain HTTP have no Web Crypto at all.
 */
async function verifyWith(publicKey: Uint8Array): Promise<Verify> {
  try {
    const key = await crypto.subtle.importKey('raw', publicKey.slice(), 'Ed25519', false, ['verify'])
    return ({ message, signature }) => crypto.subtle.verify('Ed25519', key, signature.slice(), message)
  } catch {
    const { ed25519 } = await loadModule('Ed25519', () => import('@noble/curves/ed25519.js'))
    return ({ message, signature }) => ed25519.verify(signature, message, publicKey, { zip215: false })
  }
}

const iso = (time: number): string => new Date(time).toISOString()

export function hasExpired(revision: Revision | undefined): boolean {
  return Date.now() > (validityOf(revision)?.expiresAt ?? Infinity) + CLOCK_SKEW_MS
}

export function checkUnexpired(revision: Revision | undefined): void {
  const validity = validityOf(revision)
  if (!validity || !hasExpired(revision)) return
  throw unverified(
    `the database's signature expired at ${iso(validity.expiresAt)}, and this machine's clock says ${iso(Date.now())}`,
  )
}

/** The name and the date of the latest checkpoint that a client has accepted. */
export interface Seen {
  name?: string
  signedAt: number
}

export class Verifier {
  /**
   * The latest checkpoint accepted. The object is replaced and never mutated, so a round can keep the one it began
   * with.
   */
  seen?: Seen
  private readonly keys: Uint8Array[]

  constructor(publicKey: unknown) {
    this.keys = publicKeysOf(publicKey)
  }

  /** Throws unless the manifest names one of the client's keys as its signer. */
  checkSigner({ database }: Manifest): Signed {
    return checkSigner(database.signed, this.keys)
  }

  /**
   * Checks a revision's checkpoint: its signature, its dates, and that it is no older than `since`. A checkpoint from
   * an answer has a body, which is checked too. One from a manifest has none.
   */
  async checkCheckpoint(
    manifest: Manifest,
    revision: Revision | undefined,
    since: Seen | undefined,
  ): Promise<void> {
    const { publicKey, name } = this.checkSigner(manifest)
    const verify = await verifyWith(publicKey)
    const checkpoint = revision?.checkpoint
    const isSigned =
      manifest.signed &&
      checkpoint &&
      (await verify(checkpointMessage(manifest.signed.description, checkpoint)))
    if (!isSigned || (checkpoint.length > CHECKPOINT_BYTES && !hasOwnBody(checkpoint)))
      throw unverified("the signature of the database's description does not match")
    if (since && since.name !== name)
      throw unverified(
        `the server has moved from the database ${show(since.name ?? '')} to ${show(name ?? '')}`,
      )
    checkUnexpired(revision)
    const { signedAt } = decodeCheckpoint(checkpoint)
    if (signedAt > Date.now() + MAX_FUTURE_MS)
      throw unverified(
        `the database's signature is dated ${iso(signedAt)}, over a day in the future: this machine's clock says ${iso(Date.now())}`,
      )
    if (since && signedAt < since.signedAt)
      throw new StaleError(
        'VERIFICATION_FAILED',
        `the server has gone back to what was signed at ${iso(signedAt)}, from ${iso(since.signedAt)}`,
      )
  }

  /** Remembers a checkpoint that has passed every check, the app's `accept` included. */
  note({ database }: Manifest, revision: Revision | undefined): void {
    const signedAt = validityOf(revision)?.signedAt ?? -1
    if (signedAt > (this.seen?.signedAt ?? -1)) this.seen = { name: database.signed?.name, signedAt }
  }

  /** Checks a checkpoint, and then remembers it. */
  async accept(manifest: Manifest, revision: Revision | undefined, since: Seen | undefined): Promise<void> {
    await this.checkCheckpoint(manifest, revision, since)
    this.note(manifest, revision)
  }

  /** Checks a round's items against a revision that `accept` has passed. The error does not say which item failed. */
  async checkItems(
    manifest: Manifest,
    revision: Revision | undefined,
    fetched: FetchedItems,
    pause: Pause,
  ): Promise<void> {
    const verify = await verifyWith(this.checkSigner(manifest).publicKey)
    const authenticator = authenticatorOf(manifest.database) as Authenticator
    const checkpoint = decodeCheckpoint(revision?.checkpoint as Uint8Array)
    if (await authenticator.verifyItems(checkpoint, fetched, verify, pause)) return
    throw unverified('the server sent data that its owner did not sign, or has since replaced')
  }
}
