// What worker threads can be asked to do. Each task also gets the data that its pool was started with.
import { parentPort, workerData } from 'node:worker_threads'
import { messageOf, PirError } from '../src/base/errors.js'
import { encryptRun } from './build/encrypt-task.js'
import { answer, findChanges, patch } from './engine/answer-tasks.js'
import { fillParts, markNeeded } from './engine/prepare-tasks.js'
import { checkElements, evaluateElements } from './oblivious/oprf.js'
import type { Reply } from './system/pool.js'

const TASKS = {
  answer,
  findChanges,
  patch,
  markNeeded,
  fillParts,
  encryptRun,
  checkElements,
  evaluateElements,
}

export type Tasks = typeof TASKS

async function run([name, argument]: [keyof Tasks, never]): Promise<void> {
  try {
    const value: unknown = await TASKS[name](argument, workerData as never)
    parentPort?.postMessage(
      { value } satisfies Reply,
      value instanceof Uint8Array ? [value.buffer as ArrayBuffer] : [],
    )
  } catch (error) {
    const code = error instanceof PirError ? error.code : 'SERVER_ERROR'
    parentPort?.postMessage({ code, message: messageOf(error) } satisfies Reply)
  }
}

parentPort?.on('message', (task: [keyof Tasks, never]) => void run(task)).postMessage('ready' satisfies Reply)
