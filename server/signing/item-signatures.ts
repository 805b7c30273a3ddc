// The owner's side of a signed database: the key, signing items and heads, and checking what is stored.
import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  hash,
  type KeyObject,
  sign,
  verify,
} from 'node:crypto'
import { type Description, storedItems } from '../../protocol/description.js'
import { encodeSorted } from '../../protocol/msgpack.js'
import type { Revision } from '../../protocol/revisions.js'
import {
  type SignedMessage,
  CLOCK_SKEW_MS,
  decodeCheckpoint,
  encodeCheckpoint,
  EPOCH_BYTES,
  hasOwnList,
  type Checkpoint,
  checkpointMessage,
  itemMessage,
  MAX_CHANGES,
  MAX_FUTURE_MS,
  MAX_NAME_LENGTH,
  SIGNATURE_BYTES,
  type Signed,
  unverified,
} from '../../protocol/authentication/checkpoint.js'
import { copyBytes, secureBytes } from '../../src/base/bytes.js'
import { checkInteger, PirError, show } from '../../src/base/errors.js'
import { checked, checkOptions, warn } from '../../src/base/options.js'
import { createPause, type OnProgress } from '../../src/base/pause.js'
import type { Items, Packing } from '../../src/packing/packing.js'
import type { SignOptions } from '../options.js'
import { Pool } from '../system/pool.js'
import { threadCount } from '../system/resources.js'
import type { Journal } from '../store/journal.js'
import { withCheckpoint } from '../store/journal-record.js'
import type { Chunks, Store } from '../store/store.js'

const RUN_LENGTH = 512
const RUN_BYTES = 2 ** 20
/** Below this, starting threads takes longer than they save. */
const MIN_ITEMS_FOR_THREADS = 4096
const MIN_CHANGES = 16

/** Items that follow each other, and what signs or verifies them. */
interface SigningTask {
  key: KeyObject
  checkpoint: Pick<Checkpoint, 'epoch' | 'nonces'>
  first: number
  itemBytes: number
  items: Uint8Array
}

function signClaim(key: KeyObject, [message, place]: SignedMessage): void {
  place.set(sign(null, message, key))
}

/** Returns the items, each with its signature. */
function signRun({ key, checkpoint, first, itemBytes, items }: SigningTask): Uint8Array {
  const count = items.length / itemBytes
  const stride = itemBytes + SIGNATURE_BYTES
  const signed = new Uint8Array(count * stride)
  for (let i = 0; i < count; i++) {
    copyBytes(signed, i * stride, items, i * itemBytes, itemBytes)
    signClaim(key, itemMessage(checkpoint, first + i, signed.subarray(i * stride, (i + 1) * stride)))
  }
  return signed
}

function withoutSignatures(items: Uint8Array, itemBytes: number): Uint8Array {
  const count = items.length / itemBytes
  const stride = itemBytes - SIGNATURE_BYTES
  const plain = new Uint8Array(count * stride)
  for (let i = 0; i < count; i++) copyBytes(plain, i * stride, items, i * itemBytes, stride)
  return plain
}

/** Returns the items without their signatures. */
function verifyRun({ key, checkpoint, first, itemBytes, items }: SigningTask): Uint8Array {
  for (let at = 0, item = first; at < items.length; at += itemBytes, item++) {
    const [message, signature] = itemMessage(checkpoint, item, items.subarray(at, at + itemBytes))
    if (!verify(null, message, key, signature))
      throw unverified(`the signature of item ${item} does not match`)
  }
  return withoutSignatures(items, itemBytes)
}

export const SIGNING_TASKS = { signRun, verifyRun }

export interface Effort {
  threads?: number
  onProgress?: OnProgress
}

/** Puts all the items through a task, on all cores, and yields the results in order. */
async function* mapItems(
  task: keyof typeof SIGNING_TASKS,
  { itemCount, itemBytes }: Items,
  chunks: Chunks,
  common: Pick<SigningTask, 'key' | 'checkpoint'>,
  effort: Effort,
): AsyncGenerator<Uint8Array> {
  const threads = itemCount > MIN_ITEMS_FOR_THREADS ? threadCount(effort.threads) : 1
  const pool = threads > 1 ? await Pool.start<typeof SIGNING_TASKS>(threads) : undefined
  const runBytes = itemBytes * Math.min(RUN_LENGTH, Math.ceil(RUN_BYTES / itemBytes))
  const running: Promise<Uint8Array>[] = []
  const pause = createPause()
  let first = 0
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += runBytes) {
        const run = { ...common, first, itemBytes, items: new Uint8Array(chunk.subarray(at, at + runBytes)) }
        const result = pool ? pool.run(task, run) : Promise.resolve(SIGNING_TASKS[task](run))
        // Its failure is met when its turn comes.
        result.catch(() => undefined)
        if (running.push(result) > 2 * threads) yield await (running.shift() as typeof result)
        first += run.items.length / itemBytes
        effort.onProgress?.({
          step: task === 'signRun' ? 'signing' : 'verifying signatures',
          done: first,
          total: itemCount,
        })
        await pause()
      }
    }
    yield* running
  } finally {
    await pool?.stop()
  }
}

/**
 * A signed store's items as its packing knows them. The checkpoint is verified at once, and each item every time
 * that it is read, since someone else may write to the file at any moment.
 */
export function verifiedView(store: Store, effort: Effort): Store {
  const { description, secret, path, journal, itemBytes } = store
  const { revision } = journal as Journal
  const stored = revision.checkpoint as Uint8Array
  const { publicKey } = description.signed as Signed
  const key = createPublicKey({
    format: 'jwk',
    key: { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey).toString('base64url') },
  })
  const [message, signature] = checkpointMessage(encodeSorted(description), stored)
  if (!verify(null, message, key, signature) || !hasOwnList(stored))
    throw unverified('the signature of its description does not match')
  const checkpoint = decodeCheckpoint(stored)
  // A revision states these again, outside the signature.
  if (checkpoint.number !== revision.number || checkpoint.recordCount !== revision.recordCount)
    throw unverified("its revision's number or count of records is not the one that was signed")
  /** The SHA-256 of each chunk, once a whole pass has verified them. A later pass compares these, which is far quicker. */
  let verifiedDigests: string[] | undefined

  async function* firstPass(): AsyncGenerator<Uint8Array> {
    const digests: string[] = []
    async function* noted(): AsyncGenerator<Uint8Array> {
      for await (const chunk of store.chunks()) {
        digests.push(hash('sha256', chunk))
        yield chunk
      }
    }
    yield* mapItems('verifyRun', storedItems(description), noted(), { key, checkpoint }, effort)
    verifiedDigests = digests
  }

  async function* laterPass(digests: readonly string[]): AsyncGenerator<Uint8Array> {
    let index = 0
    for await (const chunk of store.chunks()) {
      if (hash('sha256', chunk) !== digests[index++])
        throw unverified('its items changed after they were verified')
      yield withoutSignatures(chunk, itemBytes)
    }
  }

  return {
    description,
    secret,
    path,
    journal,
    itemBytes: description.packing.itemBytes,
    chunks: () => (verifiedDigests ? laterPass(verifiedDigests) : firstPass()),
    readItem: (first) => verifyRun({ key, checkpoint, first, itemBytes, items: store.readItem(first) }),
    keep: () => undefined,
  }
}

function publicKeyOf(key: KeyObject): Uint8Array {
  return new Uint8Array(createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32))
}

export function generateKey(): { pem: string; publicKey: Uint8Array } {
  const { privateKey } = generateKeyPairSync('ed25519')
  return {
    pem: privateKey.export({ format: 'pem', type: 'pkcs8' }) as string,
    publicKey: publicKeyOf(privateKey),
  }
}

/** No error quotes the key. */
function privateKeyOf(pem: unknown): KeyObject {
  const text = typeof pem === 'string' || pem instanceof Uint8Array ? Buffer.from(pem).toString().trim() : ''
  let fault = text.includes('PUBLIC KEY')
    ? 'is a public key'
    : text.includes('ENCRYPTED')
      ? 'has a passphrase'
      : 'is not the text of a PEM key'
  try {
    const key = createPrivateKey({ key: text.replace(/\r\n?/g, '\n'), passphrase: '' })
    if (key.asymmetricKeyType === 'ed25519') return key
    fault = `is of the type ${key.asymmetricKeyType}`
  } catch {
    // OpenSSL's own message names no cause.
  }
  throw new PirError(
    'INVALID_ARGUMENT',
    `the signing key ${fault}; it must be a private Ed25519 key, as batchpir keygen makes`,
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
    // A misspelt expiry would sign for ever.
    checkOptions('sign', options, checked('key', 'name', 'expiresInSeconds'), (message) => {
      throw new PirError('INVALID_ARGUMENT', message.replace('ignores', 'has'))
    })
    const { key, name, expiresInSeconds } = options
    if (
      name !== undefined &&
      !(typeof name === 'string' && name.isWellFormed() && name.length > 0 && name.length <= MAX_NAME_LENGTH)
    )
      throw new PirError(
        'INVALID_ARGUMENT',
        `a name is text of 1 to ${MAX_NAME_LENGTH} characters, got ${show(name)}`,
      )
    if (expiresInSeconds !== undefined) checkInteger('expiresInSeconds', expiresInSeconds, 1, 2 ** 32 - 1)
    this.#key = privateKeyOf(key)
    this.publicKey = publicKeyOf(this.#key)
    this.name = name
    this.lifetimeSeconds = expiresInSeconds
  }

  /** The longer a checkpoint's list, the more every answer carries, and the more seldom everything is signed again. */
  signedFor(packing: Packing, name = this.name): Signed {
    const room = Math.min(MAX_CHANGES, Math.max(MIN_CHANGES, Math.ceil(Math.sqrt(packing.itemCount))))
    return {
      publicKey: this.publicKey,
      ...(name !== undefined && { name }),
      maxChanges: 'updatable' in packing ? room : 0,
    }
  }

  /** Dates it after the checkpoint before, and keeps that one's lifetime unless it was given one. */
  signCheckpoint(
    description: Description,
    state: Omit<Checkpoint, 'signedAt' | 'lifetimeSeconds'>,
    before?: Partial<Pick<Checkpoint, 'signedAt' | 'lifetimeSeconds'>>,
  ): Uint8Array {
    const signedAt = this.dateAfter(before?.signedAt ?? 0)
    const lifetimeSeconds = this.lifetimeSeconds ?? before?.lifetimeSeconds ?? 0
    const checkpoint = encodeCheckpoint({ ...state, signedAt, lifetimeSeconds }, description.signed as Signed)
    signClaim(this.#key, checkpointMessage(encodeSorted(description), checkpoint))
    return checkpoint
  }

  signItem(checkpoint: SigningTask['checkpoint'], first: number, items: Uint8Array): Uint8Array {
    return signRun({ key: this.#key, checkpoint, first, itemBytes: items.length, items })
  }

  /**
   * Begins an epoch. The items are signed as they are asked for. `finish` signs the checkpoint, and is called after the last
   * item, so that the date is that of the moment when the items take effect.
   */
  signAll(
    description: Description,
    chunks: Chunks,
    effort: Effort,
  ): {
    chunks: Chunks
    finish: (revision: Revision, before?: Parameters<Signer['signCheckpoint']>[2]) => Revision
  } {
    const checkpoint = { epoch: secureBytes(EPOCH_BYTES), nonces: new Map<number, Uint8Array>() }
    return {
      chunks: mapItems('signRun', description.packing, chunks, { key: this.#key, checkpoint }, effort),
      finish: (revision, before) =>
        withCheckpoint(revision, this.signCheckpoint(description, { ...revision, ...checkpoint }, before)),
    }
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
