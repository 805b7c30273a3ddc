// One updater at a time for each file, across processes, in a way that outlives kill -9.
//
// Node has no flock. So a contender puts a uniquely named entry in a folder beside the file, and holds the lock if it
// then finds no other live one. An entry is dead if its process has gone. One from another machine or container, whose
// processes cannot be seen, is dead once its holder has stopped touching it.
import { createHash, randomBytes } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { mkdir, readdir, rm, rmdir, stat, utimes, writeFile } from 'node:fs/promises'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { abortError, PirError } from '../../src/base/errors.js'
import { copyOwner, ioError, isMissing } from './files.js'

const TOUCH_MS = 2000
const STALE_MS = 60_000
const MAX_BACKOFF_MS = 50

function attempt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

/** Tells a process from a later one of the same id, where Linux's /proc can. Undefined if there is none. */
function birthOf(pid: number): string | undefined {
  const fields = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1)?.split(' '))
  if (fields) return fields[0] === 'Z' ? undefined : fields[19]
  try {
    process.kill(pid, 0)
    return ''
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH' ? undefined : ''
  }
}

function placeName(): string {
  const namespace = attempt(() => readlinkSync('/proc/self/ns/pid'))
  return createHash('sha256').update(`${hostname()} ${namespace}`).digest('hex').slice(0, 16)
}

async function isLive(folder: string, entry: string): Promise<boolean> {
  const [place, pid, born] = entry.split('-')
  if (place === placeName()) return ['', born].includes(birthOf(Number(pid)) ?? 'never')
  const stats = await stat(join(folder, entry)).catch(() => undefined)
  return stats !== undefined && Date.now() - stats.mtimeMs < STALE_MS
}

async function tryLock(file: string, folder: string, own: string): Promise<boolean> {
  try {
    if (
      await mkdir(folder).then(
        () => true,
        (error: NodeJS.ErrnoException) => (error.code === 'EEXIST' ? false : Promise.reject(error)),
      )
    )
      await copyOwner(folder, await stat(file))
    await writeFile(join(folder, own), '')
  } catch (error) {
    // The last holder was removing the folder.
    if (isMissing(error) && (await stat(file))) return false
    throw error
  }
  for (const entry of await readdir(folder)) {
    if (entry === own) continue
    const live = await isLive(folder, entry)
    await rm(join(folder, live ? own : entry), { force: true })
    if (live) return false
  }
  return true
}

/** `work` should call `confirm` just before it commits. */
export async function withLock<T>(
  file: string,
  signal: AbortSignal | undefined,
  work: (confirm: () => Promise<void>) => Promise<T>,
): Promise<T> {
  const folder = `${file}.lock`
  const own = [placeName(), process.pid, birthOf(process.pid), randomBytes(8).toString('hex')].join('-')
  const touch = (): Promise<void> => utimes(join(folder, own), new Date(), new Date())
  let timer: NodeJS.Timeout | undefined
  try {
    for (let tries = 1; !(await tryLock(file, folder, own)); tries++) {
      if (signal?.aborted) throw abortError(signal)
      await sleep(Math.random() * Math.min(MAX_BACKOFF_MS, 2 * tries))
    }
    timer = setInterval(() => void touch().catch(() => undefined), TOUCH_MS)
    return await work(() =>
      touch().catch((cause: unknown) => {
        throw new PirError('IO', `the lock on ${file} was taken away, so nothing was changed`, { cause })
      }),
    )
  } catch (cause) {
    throw ioError(`update ${file}`, cause)
  } finally {
    clearInterval(timer)
    await rm(join(folder, own), { force: true })
      .then(() => rmdir(folder))
      .catch(() => undefined)
  }
}
