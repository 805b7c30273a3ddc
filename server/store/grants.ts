// A grant lets the bearer of a token fetch a number of batches. Each grant is one file in a folder beside the database,
// so it outlives rebuilds. The file is named by the token's hash, so the folder reveals no token.
//
// The file's first line gives the number of batches. To spend one, a server appends the request's id and syncs the
// file. The request is allowed if the lines before it leave enough batches. If a call takes several batches, its first
// request reserves all of them or is refused.
//
// Appends are atomic, so threads and processes agree without a lock. An id is on disk before anything is evaluated for
// it.
import { createHash, randomBytes } from 'node:crypto'
import { constants } from 'node:fs'
import { type FileHandle, mkdir, open, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { checkInteger, PirError } from '../../src/base/errors.js'
import { copyOwner, ioError, isMissing, replaceFile, syncDirectory } from '../system/files.js'
import { Ledger, type Payment } from './ledger.js'

/** A grant's size is limited because a server keeps in memory the id of every request that the grant has paid for. */
export const MAX_GRANT_BATCHES = 100_000

function grantPath(databasePath: string, token: string): string {
  return join(`${databasePath}.grants`, createHash('sha256').update(token).digest('hex'))
}

export async function writeGrant(databasePath: string, batches: number): Promise<string> {
  checkInteger('batches', batches, 1, MAX_GRANT_BATCHES)
  const token = `bpir_${randomBytes(32).toString('base64url')}`
  const path = grantPath(databasePath, token)
  try {
    if (await mkdir(dirname(path), { recursive: true, mode: 0o700 }))
      await copyOwner(dirname(path), await stat(databasePath))
    await syncDirectory(dirname(databasePath))
  } catch (cause) {
    throw ioError(`create ${dirname(path)}`, cause)
  }
  await replaceFile(path, [Buffer.from(`batchpir grant 1: ${batches} batches\n`)], {
    mode: 0o600,
    ownedLike: dirname(path),
  })
  return token
}

/** How many request ids all the cached ledgers may hold together. Each id takes about a hundred bytes. */
const MAX_CACHED_IDS = 2 ** 19
/** The overhead of a ledger itself, counted as this many ids. */
const LEDGER_IDS = 16

interface CachedLedger {
  ledger: Ledger
  /** Settles when the last reader has finished. */
  queue: Promise<unknown>
  /** How much this ledger adds to `cachedIds`. */
  ids: number
}

/** The cached ledgers by their grant's path, with the least recently used first. */
const ledgerCache = new Map<string, CachedLedger>()
let cachedIds = 0

function evict(path: string): void {
  cachedIds -= ledgerCache.get(path)?.ids ?? 0
  ledgerCache.delete(path)
}

function cachedLedgerOf(path: string): CachedLedger {
  const entry = ledgerCache.get(path) ?? { ledger: new Ledger(), queue: Promise.resolve(), ids: 0 }
  evict(path)
  entry.ids = LEDGER_IDS + entry.ledger.paid.size
  for (const oldest of ledgerCache.keys()) {
    if (cachedIds + entry.ids <= MAX_CACHED_IDS) break
    evict(oldest)
  }
  ledgerCache.set(path, entry)
  cachedIds += entry.ids
  return entry
}

/**
 * Returns a grant's ledger, brought up to date with its file. Reads of one grant are queued, so no line is read twice.
 */
async function readLedger(path: string, file: FileHandle): Promise<Ledger> {
  const entry = cachedLedgerOf(path)
  const read = entry.queue.then(async () => {
    if (!(await entry.ledger.isStartOf(file))) entry.ledger = new Ledger()
    await entry.ledger.readAppended(file)
    return entry.ledger
  })
  entry.queue = read.catch(() => undefined)
  // The read may have grown the ledger, so its size in the cache is counted again.
  return read.finally(() => cachedLedgerOf(path))
}

async function withGrant<T>(
  databasePath: string,
  token: string | undefined,
  flags: number,
  work: (file: FileHandle, read: () => Promise<Ledger>) => Promise<T>,
): Promise<T> {
  if (token === undefined) throw new PirError('UNAUTHORIZED', 'this database is oblivious, and needs a token')
  const path = grantPath(databasePath, token)
  try {
    const file = await open(path, flags)
    return await work(file, () => readLedger(path, file)).finally(() => file.close())
  } catch (cause) {
    throw isMissing(cause)
      ? new PirError('UNAUTHORIZED', 'the token is unknown')
      : ioError('record a batch', cause)
  }
}

export function batchesLeft(databasePath: string, token: string | undefined): Promise<number> {
  return withGrant(databasePath, token, constants.O_RDONLY, async (_, read) => (await read()).left)
}

export function spendGrant(databasePath: string, token: string | undefined, payment: Payment): Promise<void> {
  const { requestId, batch, batches } = payment
  /**
   * Whether the grant has already paid for the request. Throws if it has not, and has too few batches left to do so.
   */
  function isPaid(ledger: Ledger): boolean {
    if (ledger.priceOf(payment) <= ledger.left) return ledger.paid.has(requestId)
    const fault =
      ledger.left > 0
        ? `has ${ledger.left} left, and this call takes ${batches - batch} batches; nothing was spent`
        : `is used up: all ${ledger.size} of its batches are spent`
    throw new PirError('UNAUTHORIZED', `the token's grant ${fault}`)
  }
  return withGrant(databasePath, token, constants.O_RDWR | constants.O_APPEND, async (file, read) => {
    if (!isPaid(await read())) {
      await file.write(`\n${batches > 1 ? `batch ${batch} of ${batches}\n` : ''}${requestId}\n`)
      if (!isPaid(await read())) throw new PirError('IO', 'the batch could not be recorded')
    }
    await file.datasync()
  })
}
