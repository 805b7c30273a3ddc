// Waiting that an abort signal cuts short.
import { abortError } from '../src/base/errors.js'

const FIRST_BACKOFF_MS = 100
const MAX_BACKOFF_MS = 5000

/**
 * Returns the wait before a retry. It doubles with each attempt, and is jittered so that clients that were turned away
 * together do not return together.
 */
export function backoffMs(attempt: number): number {
  return Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** attempt) * (0.5 + Math.random())
}

const listening = new WeakMap<AbortSignal, { listeners: Set<() => void>; callAll: () => void }>()

/**
 * Calls `listener` when the signal fires, and returns a function that stops listening. However many calls share a
 * signal, it gets a single event listener, which is removed when the last of them stops.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listening.get(signal)?.listeners ?? new Set()
  const { callAll } = listening.get(signal) ?? { callAll: () => [...listeners].forEach((each) => each()) }
  listening.set(signal, { listeners: listeners.add(listener), callAll })
  signal.addEventListener('abort', callAll)
  if (signal.aborted) listener()
  return () => {
    const wasListening = listeners.delete(listener)
    if (wasListening && listeners.size === 0) signal.removeEventListener('abort', callAll)
  }
}

/**
 * Runs `work` with a signal that fires when any of `signals` does. `AbortSignal.any` is avoided because it leaks: each
 * use leaves a reference in a long-lived signal.
 */
export async function withSignals<T>(
  signals: readonly (AbortSignal | undefined)[],
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController()
  const stops = signals.map((signal) => signal && onAbort(signal, () => controller.abort(signal.reason)))
  return work(controller.signal).finally(() => stops.forEach((stop) => stop?.()))
}

/** Settles when the work does or the signal fires, even if the work ignores the signal. */
export function untilAborted<T>(work: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work()
  let stop: (() => void) | undefined
  return new Promise<T>((resolve, reject) => {
    stop = onAbort(signal, () => reject(abortError(signal)))
    if (!signal.aborted) work().then(resolve, reject)
  }).finally(stop)
}

export async function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const wait = (): Promise<void> =>
    new Promise((resolve) => {
      timer = setTimeout(resolve, ms)
    })
  await untilAborted(wait, signal).finally(() => clearTimeout(timer))
}
