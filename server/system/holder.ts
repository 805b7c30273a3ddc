// Who holds a lock, and whether that process is still alive. Only a process on the same machine, and in the same
// container, can be looked up; of any other, nothing is known.
import { createHash, randomBytes } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'

function attempt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

/**
 * Returns an id that is equal for processes in the same process id namespace. Host names are not unique, so the id also
 * covers the kernel's boot id.
 */
function machineId(): string {
  const namespace = attempt(() => readlinkSync('/proc/self/ns/pid'))
  const boot = attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'))
  return createHash('sha256').update(`${hostname()} ${namespace} ${boot}`).digest('hex').slice(0, 16)
}

/**
 * Returns a process's start time, which tells it from a later process with the same id. The result is empty if the
 * system does not report start times, and undefined if there is no such process.
 */
function startTimeOf(pid: number): string | undefined {
  const fields = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1)?.split(' '))
  if (fields) return fields[0] === 'Z' ? undefined : fields[19]
  try {
    process.kill(pid, 0)
    return ''
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH' ? undefined : ''
  }
}

/**
 * Returns the thread's id on Linux, and the process's id elsewhere. Linux can look up a thread as it does a process, so
 * a lock that a terminated worker thread held is seen to be dead.
 */
function ownId(): number {
  const link = attempt(() => readlinkSync('/proc/thread-self'))
  return link?.startsWith(`${process.pid}/`) ? Number(link.split('/').at(-1)) : process.pid
}

/** Returns a name that identifies this process as a lock holder, and that is never used twice. */
export function newHolderName(): string {
  const id = ownId()
  return [machineId(), id, startTimeOf(id), randomBytes(8).toString('hex')].join('-')
}

export function stateOfHolder(name: string): 'alive' | 'dead' | 'unknown' {
  const [machine, pid, startTime] = name.split('-')
  if (machine !== machineId()) return 'unknown'
  const actual = startTimeOf(Number(pid))
  if (actual === undefined) return 'dead'
  if (actual === '' || startTime === '') return 'unknown'
  return actual === startTime ? 'alive' : 'dead'
}

export function describeHolder(name: string): string {
  const [machine, pid] = name.split('-')
  return `process ${pid} on ${machine === machineId() ? 'this machine' : 'another machine or container'}`
}
