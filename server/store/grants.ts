// Grants: a token buys a number of batches. Each is one file in the folder beside the database, named by the
// token's hash, so that the folder holds no token and a grant outlives rebuilds.
//
// The file's first line is its size. Spending appends the request's id and syncs; the request is allowed if the lines
// before it leave room. The first of a call's several requests sets room aside for them all, or gets none. Appends are atomic, so threads and processes agree without a lock,
// and an id is on disk before anything is evaluated for it.
import { createHash, randomBytes } from 'node:crypto'
import { constants } from 'node:fs'
import { mkdir, open, readFile, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Call } from '../../protocol/http.js'
import { checkInteger, PirError } from '../../src/base/errors.js'
import { copyOwner, ioError, isMissing, replaceFile, syncDirectory } from '../system/files.js'

/** Spending reads the whole file. */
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

class Ledger {
  readonly size: number
  left: number
  readonly paid = new Set<string>()
  /** Set aside for the later requests of calls that have begun. */
  private held = 0

  constructor(text: string) {
    this.left = this.size = Number(/^batchpir grant 1: (\d+) batches\n/.exec(text)?.[1])
    if (Number.isNaN(this.size)) throw new PirError('IO', 'the record of this grant is damaged')
    // A line torn by a power cut was never answered, and does not count.
    for (const [, batch = 0, batches = 1, requestId] of text.matchAll(
      /^(?:batch (\d+) of ([1-9]\d*)\n)?([\da-f]{64})$/gm,
    ))
      this.pay({ requestId, batch: Number(batch), batches: Number(batches) })
  }

  pay({ requestId, batch, batches }: Claim): boolean {
    if (this.paid.has(requestId)) return true
    const price = batch > 0 && this.held > 0 ? 0 : batches - batch
    if (price > this.left) return false
    this.left -= price
    this.held += price - 1
    this.paid.add(requestId)
    return true
  }
}

type Claim = Call & { requestId: string }

async function withGrant<T>(
  databasePath: string,
  token: string | undefined,
  work: (path: string, read: () => Promise<Ledger>) => Promise<T>,
): Promise<T> {
  if (token === undefined) throw new PirError('UNAUTHORIZED', 'this database is oblivious, and needs a token')
  const path = grantPath(databasePath, token)
  return work(path, async () => new Ledger(await readFile(path, 'latin1'))).catch((cause: unknown) => {
    throw isMissing(cause)
      ? new PirError('UNAUTHORIZED', 'the token is unknown')
      : ioError('record a batch', cause)
  })
}

export function batchesLeft(databasePath: string, token: string | undefined): Promise<number> {
  return withGrant(databasePath, token, async (_, read) => (await read()).left)
}

export function spendGrant(databasePath: string, token: string | undefined, claim: Claim): Promise<void> {
  const { requestId, batch, batches } = claim
  /** It throws if the request is not paid for, and never can be. */
  function isPaid(ledger: Ledger): boolean {
    const wasPaid = ledger.paid.has(requestId)
    if (ledger.pay(claim)) return wasPaid
    const fault =
      ledger.left > 0
        ? `has ${ledger.left} left, and this call takes ${batches - batch} batches; nothing was spent`
        : `is used up: all ${ledger.size} of its batches are spent`
    throw new PirError('UNAUTHORIZED', `the token's grant ${fault}`)
  }
  return withGrant(databasePath, token, async (path, read) => {
    const file = await open(path, constants.O_WRONLY | constants.O_APPEND)
    try {
      if (!isPaid(await read()))
        await file.write(`\n${batches > 1 ? `batch ${batch} of ${batches}\n` : ''}${requestId}\n`)
      if (!isPaid(await read())) throw new PirError('IO', 'the batch could not be recorded')
      await file.datasync()
    } finally {
      await file.close()
    }
  })
}
