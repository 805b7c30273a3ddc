// The server's log, with one line of JSON for each event. A failure to write the log never stops the server.
import { PirError } from '../../src/base/errors.js'
import { escapeText } from '../../src/base/text.js'
import type { HandlerOptions } from '../options.js'

/** New lines are dropped while the stream has more than this many bytes buffered, as it does when its reader stalls. */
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
