// A lock that admits one writer at a time to a file, across processes and machines, and that recovers from kill -9.
//
// Node has no flock. So a contender makes a uniquely named folder inside `FILE.lock`, and holds the lock if it then
// finds no live rival's folder there. A holder whose process can be looked up keeps the lock for exactly as long as it
// lives. Any other holder must keep touching its folder, and is fenced (see `fence.ts`) once it has been silent for too
// long. Clocks may differ between machines, so silence is judged by whether the folder's date changes, and never by the
// date itself.
import type { Stats } from 'node:fs'
import { chmod, mkdir, readdir, rm, rmdir, stat, utimes } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { abortError, PirError } from '../../src/base/errors.js'
import { warn } from '../../src/base/options.js'
import { fence, LockFolder } from './fence.js'
import { copyOwner, ioError, isMissing, isMounted } from './files.js'
import { describeHolder, newHolderName, stateOfHolder } from './holder.js'

const TOUCH_MS = 2000
const SILENT_MS = 20_000
const QUIET_WAIT_MS = 1000
const MAX_BACKOFF_MS = 50

export type Lock = Pick<LockFolder, 'temporary' | 'confirm' | 'declare'>

export interface LockOptions {
  signal?: AbortSignal
  onNotice?: (message: string) => void
}

/** The other contenders for a lock. Live ones are waited for, silent ones are fenced, and dead ones are removed. */
interface Rivals {
  live: LockFolder[]
  silent: LockFolder[]
  dead: LockFolder[]
}

/** Classifies the other contenders. Between looks, it remembers when the date of each one's folder last changed. */
class RivalWatch {
  private sightings = new Map<string, { date: number | undefined; since: number }>()

  async look(own: LockFolder): Promise<Rivals> {
    const rivals: Rivals = { live: [], silent: [], dead: [] }
    const earlier = this.sightings
    this.sightings = new Map()
    for (const name of await readdir(dirname(own.folder))) {
      if (name === basename(own.folder)) continue
      const rival = new LockFolder(join(dirname(own.folder), name))
      const state = stateOfHolder(name)
      const date = (await stat(rival.folder).catch(() => undefined))?.mtimeMs
      const before = earlier.get(name)
      const since = before && before.date === date ? before.since : performance.now()
      this.sightings.set(name, { date, since })
      const isSilent = state === 'unknown' && performance.now() - since >= SILENT_MS
      if (state === 'dead') rivals.dead.push(rival)
      else if (isSilent) rivals.silent.push(rival)
      else rivals.live.push(rival)
    }
    return rivals
  }
}

/**
 * Makes a folder with the file's owner and write permissions, so that whoever may write the file can clear a stale
 * lock.
 */
async function makeFolder(folder: string, file: Stats | undefined): Promise<void> {
  try {
    await mkdir(folder)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return
    throw error
  }
  await copyOwner(folder, file)
  await chmod(folder, 0o755 | ((file?.mode ?? 0) & 0o022)).catch(() => undefined)
}

function remove({ folder }: LockFolder): Promise<void> {
  return rm(folder, { recursive: true, force: true })
}

/**
 * Makes one attempt to take the lock, and resolves to the rivals. It resolves to undefined if another process was
 * making or removing the lock's folder at that moment.
 */
async function contend(
  file: string,
  own: LockFolder,
  watch: RivalWatch,
  isPatient: boolean,
): Promise<Rivals | undefined> {
  const stats = await stat(file).catch(() => undefined)
  await makeFolder(dirname(own.folder), stats)
  try {
    await makeFolder(own.folder, stats)
    await makeFolder(own.files, stats)
    return await watch.look(own)
  } catch (error) {
    // EACCES may be temporary, since a folder that another user has just made is not yet writable by its group.
    if (isMissing(error) || (isPatient && (error as NodeJS.ErrnoException).code === 'EACCES'))
      return undefined
    throw error
  }
}

function describeWait(file: string, rival: LockFolder): string {
  const name = basename(rival.folder)
  const end =
    stateOfHolder(name) === 'alive'
      ? 'if it is stopped, resume it or end it'
      : `its lock expires if it is silent for ${SILENT_MS / 1000} s`
  return `waiting for ${describeHolder(name)}, which holds ${file}.lock; ${end}`
}

/**
 * Refuses a file that has several names. The lock is found by name, so updaters that used different names would not
 * exclude each other.
 */
export async function checkOneName(file: string): Promise<void> {
  const { nlink } = await stat(file).catch((cause: unknown) => {
    throw ioError(`update ${file}`, cause)
  })
  let cause: string | undefined
  if (nlink > 1) cause = `it has ${nlink} hard links; update a copy, or use symbolic links`
  else if (await isMounted(file)) cause = 'it is mounted by itself; mount the folder'
  if (cause)
    throw new PirError(
      'IO',
      `cannot update ${file}, since updaters under its other names could not be locked out: ${cause}`,
    )
}

/**
 * Waits until no live rival is left. Each attempt uses a new folder name, so that a rival which judged an earlier
 * attempt to be dead or silent cannot remove a later one.
 */
async function acquire(
  file: string,
  { signal, onNotice = warn }: LockOptions,
): Promise<[LockFolder, Rivals]> {
  const watch = new RivalWatch()
  const startedAt = performance.now()
  const told = new Set<string>()
  for (let tries = 1; ; tries++) {
    const own = new LockFolder(join(`${file}.lock`, newHolderName()))
    const isLong = performance.now() - startedAt > QUIET_WAIT_MS
    const rivals = await contend(file, own, watch, !isLong).catch(async (error: unknown) => {
      await remove(own).catch(() => undefined)
      throw error
    })
    if (rivals?.live.length === 0) return [own, rivals]
    await remove(own)
    if (signal?.aborted) throw abortError(signal)
    const message = isLong && rivals && describeWait(file, rivals.live[0])
    if (message && !told.has(message)) {
      told.add(message)
      onNotice(message)
    }
    await sleep(Math.random() * Math.min(MAX_BACKOFF_MS, 2 * tries))
  }
}

/** Whether an error arose because a takeover removed this holder's folder. */
async function isFromTakeover(error: unknown, own: LockFolder): Promise<boolean> {
  const cause = error instanceof PirError ? error.cause : error
  if (!cause || !isMissing(cause)) return false
  return own.confirm().then(() => false, isMissing)
}

/** Runs `work` while holding a file's lock. `work` must change the file only in the ways that `fence.ts` describes. */
export async function withLock<T>(
  file: string,
  options: LockOptions,
  work: (lock: Lock) => Promise<T>,
): Promise<T> {
  const [own, { silent, dead }] = await acquire(file, options).catch((cause: unknown) => {
    throw ioError(`lock ${file}`, cause)
  })
  const timer = setInterval(
    () => void utimes(own.folder, new Date(), new Date()).catch(() => undefined),
    TOUCH_MS,
  )
  try {
    // Silent rivals' folders are removed only after fencing, so that if this process dies first, the next one fences
    // them.
    if (silent.length > 0) await fence(file, own, silent)
    for (const rival of [...silent, ...dead]) await remove(rival)
    return await work(own)
  } catch (cause) {
    if (await isFromTakeover(cause, own))
      throw new PirError(
        'IO',
        `the lock on ${file} was taken away while this process was paused, so nothing was changed`,
        { cause },
      )
    throw ioError(`update ${file}`, cause)
  } finally {
    clearInterval(timer)
    await remove(own)
      .then(() => rmdir(dirname(own.folder)))
      .catch(() => undefined)
  }
}
