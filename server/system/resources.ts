// The process's memory: refusing work that cannot fit before the kernel ends it, and giving memory back.
import { totalmem } from 'node:os'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { PirError } from '../../src/base/errors.js'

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

let gc: (() => void) | undefined

/** Shared memory puts no pressure on the collector, so a replaced database could otherwise stay for hours. */
export function collectGarbage(): void {
  if (!gc) {
    setFlagsFromString('--expose-gc')
    gc = runInNewContext('gc') as () => void
    if (!globalThis.gc) setFlagsFromString('--no-expose-gc')
  }
  gc()
}
