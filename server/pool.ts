import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import { Piscina } from 'piscina'
import { checkInteger } from '../src/errors.js'

export const MAX_THREADS = 256

export function threadCount(asked: number | undefined): number {
  return checkInteger('threads', asked ?? Math.min(availableParallelism(), MAX_THREADS), 1, MAX_THREADS)
}

/** Threads that run the functions of `worker.ts`. The pool replaces one that dies. */
export function createPool(threads: number, workerData?: unknown): Piscina {
  const pool = new Piscina({
    filename: createRequire(import.meta.url).resolve('#worker'),
    name: 'answerQuery',
    minThreads: threads,
    maxThreads: threads,
    workerData,
    // Flags such as --input-type belong to the main script, and would stop a worker from starting.
    execArgv: [],
    recordTiming: false,
  })
  // A thread that dies while idle has no task to fail, and is simply replaced.
  return pool.on('error', () => undefined)
}
