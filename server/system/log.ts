// The log: one line of JSON for each event. Nothing that happens to it can stop the server.
import { PirError } from '../../src/base/errors.js'
import { escapeText } from '../../src/base/text.js'
import type { HandlerOptions } from '../options.js'

/** While a stream's reader has stalled, lines past this are dropped. */
const MAX_BACKLOG_BYTES = 2 ** 20

export type Log = (level: 'info' | 'error', message: string, fields?: object) => void

const ignore = (): void => undefined

export function createLog(given: HandlerOptions['log']): Log {
  const output =
    typeof given === 'function'
      ? { write: (line: string): unknown => given(line.trimEnd()) }
      : given || undefined
  if (output && typeof output.write !== 'function')
    throw new PirError('INVALID_ARGUMENT', 'log must be a function, such as console.log, or a stream')
  const stream = output as Partial<NodeJS.WriteStream> | undefined
  if (!stream?.listeners?.('error').includes(ignore)) stream?.on?.('error', ignore)
  return (level, msg, fields) => {
    if (!output || (stream?.writableLength ?? 0) > MAX_BACKLOG_BYTES) return
    const line = `${escapeText(JSON.stringify({ level, time: Date.now(), ...fields, msg }))}\n`
    new Promise((resolve) => resolve(output.write(line))).catch(ignore)
  }
}
