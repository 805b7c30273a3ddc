// The owner of a signed database. It holds the private key, dates and signs checkpoints, and has the authenticator's writer
// tie the items to them.
import type { KeyObject } from 'node:crypto'
import {
  type Checkpoint,
  checkpointMessage,
  CLOCK_SKEW_MS,
  decodeCheckpoint,
  encodeCheckpoint,
  EPOCH_BYTES,
  MAX_FUTURE_MS,
  MAX_NAME_LENGTH,
  type Signed,
} from '../../protocol/authentication/checkpoint.js'
import type { Description } from '../../protocol/description.js'
import { encodeSorted } from '../../protocol/msgpack.js'
import type { Revision } from '../../protocol/revisions.js'
import { secureBytes } from '../../src/base/bytes.js'
import { checkInteger, PirError, show } from '../../src/base/errors.js'
import { checked, checkOptions, warn } from '../../src/base/options.js'
import { type Packing, readerOf } from '../../src/packing/readers.js'
import type { SignOptions } from '../options.js'
import { withCheckpoint } from '../store/journal-record.js'
import type { ItemChunks } from '../store/store.js'
import { importPrivateKey, publicKeyOf, signInPlace } from './keys.js'
import type { PassOptions, SignedTable } from './writer.js'
import { authenticatorWriter } from './writers.js'

/** What a new checkpoint takes from the one before: it is dated after it, and by default has the same lifetime. */
type Predecessor = Partial<Pick<Checkpoint, 'signedAt' | 'lifetimeSeconds'>>

/** How a database that is to be signed says so, and what that adds to each item. */
export interface SigningPlan {
  itemOverheadBytes: number
  signedFor(packing: Packing): Signed
}

function checkName(name: unknown): void {
  if (typeof name === 'string' && name.isWellFormed() && name.length > 0 && name.length <= MAX_NAME_LENGTH)
    return
  throw new PirError(
    'INVALID_ARGUMENT',
    `a name is text of 1 to ${MAX_NAME_LENGTH} characters, got ${show(name)}`,
  )
}

export class Signer {
  readonly publicKey: Uint8Array
  readonly name?: string
  private readonly lifetimeSeconds?: number
  readonly #key: KeyObject

  constructor(
    options: SignOptions,
    private readonly onNotice: (message: string) => void = warn,
  ) {
    if (typeof options !== 'object' || !options)
      throw new PirError('INVALID_ARGUMENT', 'sign must be an object, such as { key }')
    // An unknown option is an error here, because a misspelt expiry would give a signature that never expires.
    checkOptions('sign', options, checked('key', 'name', 'expiresInSeconds'), (message) => {
      throw new PirError('INVALID_ARGUMENT', message.replace('ignores', 'has'))
    })
    const { key, name, expiresInSeconds } = options
    if (name !== undefined) checkName(name)
    if (expiresInSeconds !== undefined) checkInteger('expiresInSeconds', expiresInSeconds, 1, 2 ** 32 - 1)
    this.#key = importPrivateKey(key)
    this.publicKey = publicKeyOf(this.#key)
    this.name = name
    this.lifetimeSeconds = expiresInSeconds
  }

  plan(name = this.name): SigningPlan {
    return {
      itemOverheadBytes: authenticatorWriter.itemOverheadBytes,
      signedFor: (packing) => ({
        publicKey: this.publicKey,
        ...(name !== undefined && { name }),
        maxChanges: readerOf(packing).isUpdatable(packing) ? authenticatorWriter.maxChanges(packing) : 0,
      }),
    }
  }

  /**
   * Begins an epoch. The items are signed as they are asked for. `finish` signs the checkpoint. It is called after the last
   * item, so that the date is that of the moment when the items take effect.
   */
  signAll(
    description: Description,
    packed: ItemChunks,
    options: PassOptions,
  ): { chunks: ItemChunks; finish: (revision: Revision, before?: Predecessor) => Revision } {
    const epoch = secureBytes(EPOCH_BYTES)
    const { chunks, body } = authenticatorWriter.signAll(this.tableOf(description), epoch, packed, options)
    const finish = (revision: Revision, before?: Predecessor): Revision => {
      const { number, recordCount } = revision
      const fields = { epoch, number, recordCount, body: body() }
      return withCheckpoint(revision, this.signCheckpoint(description, fields, before))
    }
    return { chunks, finish }
  }

  /**
   * Signs the revision after `last`, in which some items change. It returns the new checkpoint and the stored items that
   * change, or undefined if all the items must be signed again instead.
   */
  signChanges(
    description: Description,
    last: Revision,
    recordCount: number,
    items: readonly number[],
    contentOf: (item: number) => Uint8Array,
  ): { checkpoint: Uint8Array; stored: Iterable<[item: number, bytes: Uint8Array]> } | undefined {
    const before = decodeCheckpoint(last.checkpoint as Uint8Array)
    const changed = authenticatorWriter.signChanges(this.tableOf(description), before, items, contentOf)
    if (!changed) return undefined
    const fields = { epoch: before.epoch, number: last.number + 1, recordCount, body: changed.body }
    return { checkpoint: this.signCheckpoint(description, fields, before), stored: changed.stored }
  }

  signCheckpoint(
    description: Description,
    fields: Omit<Checkpoint, keyof Predecessor>,
    before?: Predecessor,
  ): Uint8Array {
    const signedAt = this.dateAfter(before?.signedAt ?? 0)
    const lifetimeSeconds = this.lifetimeSeconds ?? before?.lifetimeSeconds ?? 0
    const checkpoint = encodeCheckpoint({ ...fields, signedAt, lifetimeSeconds })
    signInPlace(this.#key, checkpointMessage(encodeSorted(description), checkpoint))
    return checkpoint
  }

  private tableOf({ signed, packing }: Description): SignedTable {
    return { key: this.#key, signed: signed as Signed, packed: packing }
  }

  /** Clients refuse a date that is earlier than one they have seen, and one that is over a day ahead of their clock. */
  private dateAfter(previous: number): number {
    const now = Date.now()
    const clientsRefusedIt = previous > now + MAX_FUTURE_MS
    if (previous > now + CLOCK_SKEW_MS) {
      const consequence = clientsRefusedIt
        ? 'The new signature is dated by this clock. If the earlier date was the wrong one, its signature becomes valid when that date comes, so build again with a new key (see "A wrong clock" in docs/signing.md)'
        : 'The new signature is dated just after the earlier one, and so expires that much later'
      this.onNotice(
        `the previous signature is dated ${new Date(previous).toISOString()}, which is in the future: this machine's clock says ${new Date(now).toISOString()}. ${consequence}`,
      )
    }
    return clientsRefusedIt ? now : Math.max(now, previous + 1)
  }
}
