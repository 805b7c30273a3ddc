// Removes half-written files when the process ends, whether it exits or a signal ends it.
import { rmSync } from 'node:fs'
import { constants } from 'node:os'
import { onExit } from 'signal-exit'
import { signals } from 'signal-exit/signals'

const unfinished = new Set<string>()
let stopListening: (() => void) | undefined

/** Ends the process as a signal that nobody handles would. Process 1 of a container ignores such a signal, so it exits. */
export function endBy(signal: NodeJS.Signals): void {
  if (process.pid === 1) process.exit(128 + constants.signals[signal])
  process.kill(process.pid, signal)
}

function removeUnfinished(_: unknown, signal: NodeJS.Signals | null): void {
  for (const path of unfinished) rmSync(path, { force: true, recursive: true })
  // signal-exit goes on to raise the signal again, which ends any other process.
  if (signal && process.pid === 1) endBy(signal)
}

/**
 * signal-exit leaves a signal to the program if the program has a handler of its own. A handler that was added with `once`
 * is gone as soon as it has run, so signal-exit's listeners are moved to the front, where they still see it.
 */
function listen(): () => void {
  // Node ignores this signal, so that a write past the limit on a file's size fails with an error. signal-exit would make
  // it fatal, both while it listens and afterwards, unless another listener stays.
  if (process.listenerCount('SIGXFSZ') === 0) process.on('SIGXFSZ', () => undefined)
  const before = signals.map((signal) => process.listeners(signal))
  const stop = onExit(removeUnfinished)
  signals.forEach((signal, i) => {
    const added = process.listeners(signal).filter((listener) => !before[i].includes(listener))
    for (const listener of added) process.off(signal, listener).prependListener(signal, listener)
  })
  return stop
}

/** Returns a function to call once the file is finished or gone. */
export function removeOnExit(path: string): () => void {
  unfinished.add(path)
  stopListening ??= listen()
  return () => {
    unfinished.delete(path)
    if (unfinished.size > 0) return
    stopListening?.()
    stopListening = undefined
  }
}
