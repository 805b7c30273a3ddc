// One updater at a time for each file, across processes, in a way that outlives kill -9.
//
// Node has no flock. So a contender puts a uniquely named entry in a folder beside the file, and holds the lock if it
// then finds no other live one. An entry is dead once its process has gone, or its holder has stopped touching it. Clocks
// may differ, so that is judged by watching it.
import { createHash, randomBytes } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { chmod, mkdir, readdir, rm, rmdir, stat, utimes, writeFile } from 'node:fs/promises'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { abortError, PirError } from '../../src/base/errors.js'
import { warn } from '../../src/base/options.js'
import { copyOwner, ioError, isMissing, isMounted } from './files.js'

const TOUCH_MS = 2000
const SILENT_MS = 20_000
/** An entry that is dated this far back needs no watching. */
const OLD_MS = 60_000
const QUIET_WAIT_MS = 1000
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

/** When each entry was first seen with the date that it has. */
type Sightings = Map<string, { dated: number; seenAt: number }>

async function isLive(folder: string, entry: string, sightings: Sightings): Promise<boolean> {
  const [place, pid, born] = entry.split('-')
  if (place === placeName() && !['', born].includes(birthOf(Number(pid)) ?? 'never')) return false
  const dated = (await stat(join(folder, entry)).catch(() => undefined))?.mtimeMs ?? 0
  if (sightings.get(entry)?.dated !== dated) sightings.set(entry, { dated, seenAt: performance.now() })
  return Date.now() - dated < OLD_MS && performance.now() - (sightings.get(entry)?.seenAt ?? 0) < SILENT_MS
}

/** Whoever may write the file may clear the folder. */
async function makeFolder(file: string, folder: string): Promise<void> {
  const stats = await stat(file).catch(() => undefined)
  try {
    await mkdir(folder)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return
    throw error
  }
  await copyOwner(folder, stats)
  await chmod(folder, 0o755 | ((stats?.mode ?? 0) & 0o022)).catch(() => undefined)
}

/** Resolves to who is in the way, or to undefined if the lock is now held. */
async function tryLock(
  file: string,
  folder: string,
  own: string,
  sightings: Sightings,
  isPatient: boolean,
): Promise<string | undefined> {
  await makeFolder(file, folder)
  try {
    await writeFile(join(folder, own), '')
  } catch (error) {
    // Another has just removed the folder, or has made it and not yet opened it to its group.
    if (isMissing(error) || (isPatient && (error as NodeJS.ErrnoException).code === 'EACCES'))
      return 'another update'
    throw error
  }
  for (const entry of await readdir(folder)) {
    if (entry === own) continue
    const live = await isLive(folder, entry, sightings)
    await rm(join(folder, live ? own : entry), { force: true })
    const [place, pid] = entry.split('-')
    if (live)
      return `process ${pid} on ${place === placeName() ? 'this machine' : 'another machine or container'}`
  }
  return undefined
}

/** The lock goes by the file's name, so updaters that know it by two would not take turns. */
export async function checkOneName(file: string): Promise<void> {
  const { nlink } = await stat(file).catch((cause: unknown) => {
    throw ioError(`update ${file}`, cause)
  })
  const cause =
    nlink > 1
      ? `it has ${nlink} hard links; update a copy, or use symbolic links`
      : (await isMounted(file)) && 'it is mounted by itself; mount the folder'
  if (cause)
    throw new PirError(
      'IO',
      `cannot update ${file}, since updaters under its other names could not be locked out: ${cause}`,
    )
}

/** `work` should call `confirm` just before it commits. */
export async function withLock<T>(
  file: string,
  { signal, onNotice = warn }: { signal?: AbortSignal; onNotice?: (message: string) => void },
  work: (confirm: () => Promise<void>) => Promise<T>,
): Promise<T> {
  const folder = `${file}.lock`
  const own = [placeName(), process.pid, birthOf(process.pid), randomBytes(8).toString('hex')].join('-')
  const touch = (): Promise<void> => utimes(join(folder, own), new Date(), new Date())
  let timer: NodeJS.Timeout | undefined
  try {
    const [startedAt, sightings, told] = [performance.now(), new Map() as Sightings, new Set<string>()]
    for (let tries = 1; ; tries++) {
      const isLong = performance.now() - startedAt > QUIET_WAIT_MS
      const holder = await tryLock(file, folder, own, sightings, !isLong)
      if (!holder) break
      if (signal?.aborted) throw abortError(signal)
      if (isLong && told.size < told.add(holder).size)
        onNotice(
          `waiting for ${holder}, which holds ${folder}; its lock expires if it is silent for ${SILENT_MS / 1000} s`,
        )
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
