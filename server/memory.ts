// Refuses work that cannot fit, before the kernel ends the process for it.
import { totalmem } from 'node:os'
import { PirError } from '../src/errors.js'

/** The machine's memory, or the container's if that is less. */
export function memoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity)
}

export function checkMemory(bytes: number, what: () => string): void {
  const gib = (count: number): string => `${(count / 2 ** 30).toFixed(1)} GiB`
  if (bytes > memoryLimit())
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${what()} needs ${gib(bytes)} of memory, and there is ${gib(memoryLimit())}`,
    )
}
