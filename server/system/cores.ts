// How many threads to run.
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { posix } from 'node:path'
import { checkInteger } from '../../src/base/errors.js'

export const MAX_THREADS = 256

function readOrNothing(path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch {
    return ''
  }
}

/** The cores that Linux's control groups allow, which Node 20 does not look at. Every ancestor's quota applies. */
export function cpuQuota(read: (path: string) => string = readOrNothing): number {
  let cores = Infinity
  for (const [, controllers, own] of read('/proc/self/cgroup').matchAll(/^\d+:([^:]*):(\/.*)$/gm)) {
    if (controllers !== '' && !controllers.split(',').includes('cpu')) continue
    for (let group = own, isRoot = false; !isRoot; isRoot = group === '/', group = posix.dirname(group)) {
      const file = (name: string): string =>
        read(posix.join('/sys/fs/cgroup', controllers && 'cpu', group, name))
      const [quota, period] = controllers
        ? ['cpu.cfs_quota_us', 'cpu.cfs_period_us'].map(file)
        : file('cpu.max').split(' ')
      const share = Number(quota) / Number(period)
      if (share > 0) cores = Math.min(cores, Math.ceil(share))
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
