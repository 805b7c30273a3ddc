import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import { Piscina } from 'piscina'
import { checkInteger } from '../src/errors.js'

export const MAX_THREADS = 256

export function threadCount(asked: number | undefined): number {
  return checkInteger('threads', asked ?? Math.min(availableParallelism(), MAX_THREADS), 1, MAX_THREADS)
}

/** Threads that run the functions of `worker.ts`. The pool replaces one that dies. */
export function createPool(threads: number): Piscina {
  const filename = createRequire(import.meta.url).resolve('#worker')
  // Flags such as --input-type belong to the main script, and would stop a worker from starting.
  return new Piscina({
    filename,
    name: 'sealRun',
    minThreads: threads,
    maxThreads: threads,
    execArgv: [],
    recordTiming: false,
  })
}
