// Finds how many cores and how much memory the process has, refuses work that cannot fit, and frees unused memory.
import { readFileSync } from 'node:fs'
import { availableParallelism, totalmem } from 'node:os'
import { posix } from 'node:path'
import { checkInteger, PirError } from '../../src/base/errors.js'

export const MAX_THREADS = 256

function readOrNothing(path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return ''
  }
}

/**
 * Returns how many cores Linux's control groups allow, which Node 20 ignores. The quota of every ancestor group
 * applies.
 */
export function cpuQuota(read: (path: string) => string = readOrNothing): number {
  let cores = Infinity
  for (const [, controllers, own] of read('/proc/self/cgroup').matchAll(/^\d+:([^:]*):(\/.*)$/gm)) {
    if (controllers !== '' && !controllers.split(',').includes('cpu')) continue
    for (let group = own; ; group = posix.dirname(group)) {
      const file = (name: string): string =>
        read(posix.join('/sys/fs/cgroup', controllers && 'cpu', group, name))
      const [quota, period] = controllers
        ? ['cpu.cfs_quota_us', 'cpu.cfs_period_us'].map(file)
        : file('cpu.max').split(' ')
      const share = Number(quota) / Number(period)
      if (share > 0) cores = Math.min(cores, Math.ceil(share))
      if (group === '/') break
    }
  }
  return cores
}

export function threadCount(asked: number | undefined): number {
  return checkInteger(
    'threads',
    asked ?? Math.min(availableParallelism(), cpuQuota(), MAX_THREADS),
    1,
    MAX_THREADS,
  )
}

/** Returns how many files and sockets the process may have open, or Infinity if the system does not report a limit. */
export function descriptorLimit(): number {
  return Number(/^Max open files +(\d+)/m.exec(readOrNothing('/proc/self/limits'))?.[1] ?? Infinity)
}

/** The machine's memory, or the container's if that is less. */
export function memoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity)
}

export function formatMemory(bytes: number): string {
  return bytes < 2 ** 30 ? `${Math.ceil(bytes / 2 ** 20)} MiB` : `${(bytes / 2 ** 30).toFixed(1)} GiB`
}

export function checkMemory(bytes: number, what: string): void {
  if (bytes <= memoryLimit()) return
  throw new PirError(
    'LIMIT_EXCEEDED',
    `${what} needs ${formatMemory(bytes)} of memory, and there is ${formatMemory(memoryLimit())}`,
  )
}

/**
 * Forces a garbage collection. Shared memory does not count towards the pressure that triggers one, so a replaced
 * database could otherwise stay in memory for hours.
 */
export async function collectGarbage(): Promise<void> {
  // The inspector is the only way to force a collection without changing the host program's V8 flags. Node may be built
  // without it.
  const inspector = await import('node:inspector/promises').catch(() => undefined)
  if (!inspector) return
  const session = new inspector.Session()
  session.connect()
  // Waiting for the reply does not keep the process alive by itself.
  const timer = setInterval(() => undefined, 10)
  await session.post('HeapProfiler.collectGarbage').catch(() => undefined)
  clearInterval(timer)
  session.disconnect()
}
