// Half-written files, removed if the process ends before they are finished.
import { rmSync } from 'node:fs'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const paths = new Set<string>()

function removeAll(): void {
  for (const path of paths) rmSync(path, { force: true })
}

/** A program with a handler of its own decides what the signal means. Otherwise it ends the process, as it would have. */
function onSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 1) return
  removeAll()
  listen('off')
  process.kill(process.pid, signal)
}

function listen(action: 'prependListener' | 'off'): void {
  const events: NodeJS.EventEmitter = process
  events[action]('exit', removeAll)
  for (const signal of SIGNALS) events[action](signal, onSignal)
}

/** Returns a function to call once the file is finished or gone. */
export function removeOnExit(path: string): () => void {
  if (paths.add(path).size === 1) listen('prependListener')
  return () => {
    if (paths.delete(path) && paths.size === 0) listen('off')
  }
}
