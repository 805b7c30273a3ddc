// Helpers for long work on the caller's thread: they yield to the event loop at short intervals, and report progress.
import { abortError } from './errors.js'

/** How far one step of a long operation has come. */
export interface Progress {
  /** The name of the step, such as `verifying` or `preparing`. */
  step: string
  /** How much of the step is done, in the same unit as `total`. */
  done: number
  /** The size of the whole step, in a unit that depends on the step. */
  total: number
}

/** A callback that receives progress reports during a long operation. */
export type OnProgress = (progress: Progress) => void

/** Awaited between steps of work. It lets the event loop run now and then, and throws once the work is aborted. */
export type Pause = () => Promise<void>

const TIME_SLICE_MS = 20
const CHUNK_BYTES = 2 ** 20

export const noPause: Pause = async () => undefined

/** Yields to the event loop. It prefers a message to a timer, because browsers slow timers down in a hidden tab. */
function nextTask(): Promise<void> {
  if (typeof MessageChannel === 'undefined') return new Promise((resolve) => setTimeout(resolve))
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = (): void => {
      port1.close()
      resolve()
    }
    port2.postMessage(null)
  })
}

export function createPause(signal?: AbortSignal): Pause {
  let sliceStart = performance.now()
  return async () => {
    if (performance.now() - sliceStart >= TIME_SLICE_MS) {
      await nextTask()
      sliceStart = performance.now()
    }
    if (signal?.aborted) throw abortError(signal)
  }
}

/** Visits a long byte string one chunk at a time, and pauses after each chunk. */
export async function inChunks(
  bytes: Uint8Array,
  pause: Pause,
  visit: (chunk: Uint8Array, offset: number) => void,
): Promise<void> {
  for (let offset = 0; offset < bytes.length; offset += CHUNK_BYTES) {
    visit(bytes.subarray(offset, offset + CHUNK_BYTES), offset)
    await pause()
  }
}
