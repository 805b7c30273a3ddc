// Long work on the caller's thread: cut into short turns, and reported as it goes.
import { abortError } from './errors.js'

/** How far a long step has come. `done` and `total` are in the step's own units. */
export interface Progress {
  step: string
  done: number
  total: number
}

export type OnProgress = (progress: Progress) => void

/** Awaited between steps of work. It lets the event loop run now and then, and throws once the work is aborted. */
export type Pause = () => Promise<void>

const TIME_SLICE_MS = 20
const CHUNK_BYTES = 2 ** 20

export const noPause: Pause = async () => undefined

/** A timer would do, but browsers slow timers down in a hidden tab. */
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

/** Visits a long byte string a piece at a time. */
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
