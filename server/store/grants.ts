// Grants: a token buys a number of batches. Each is one file in the folder beside the database, named by the
// token's hash, so that the folder holds no token and a grant outlives rebuilds.
//
// The file's first line is its size. Spending appends the request's id and syncs; the request is allowed if its id is
// among the first that many distinct ones. Appends are atomic, so threads and processes agree without a lock,
// and an id is on disk before anything is evaluated for it.
import { createHash, randomBytes } from 'node:crypto'
import { constants } from 'node:fs'
import { mkdir, open, readFile, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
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

/** Whether a request is paid for. It throws if it is not, and never can be. */
async function isPaid(path: string, requestId: string): Promise<boolean> {
  const text = await readFile(path, 'latin1')
  const batches = Number(/^batchpir grant 1: (\d+) batches\n/.exec(text)?.[1])
  if (Number.isNaN(batches)) throw new PirError('IO', 'the record of this grant is damaged')
  // A line torn by a power cut was never answered, and does not count.
  const spent = [...new Set(text.match(/^[0-9a-f]{64}$/gm))].slice(0, batches)
  if (spent.includes(requestId)) return true
  if (spent.length < batches) return false
  throw new PirError('UNAUTHORIZED', `the token's grant is used up: all ${batches} of its batches are spent`)
}

export async function spendGrant(
  databasePath: string,
  token: string | undefined,
  requestId: string,
): Promise<void> {
  if (token === undefined) throw new PirError('UNAUTHORIZED', 'this database is oblivious, and needs a token')
  const path = grantPath(databasePath, token)
  try {
    const file = await open(path, constants.O_WRONLY | constants.O_APPEND)
    try {
      if (!(await isPaid(path, requestId))) await file.write(`\n${requestId}\n`)
      if (!(await isPaid(path, requestId))) throw new PirError('IO', 'the batch could not be recorded')
      await file.datasync()
    } finally {
      await file.close()
    }
  } catch (cause) {
    throw isMissing(cause)
      ? new PirError('UNAUTHORIZED', 'the token is unknown')
      : ioError('record a batch', cause)
  }
}
