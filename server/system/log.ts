// The log: one line of JSON for each event. Nothing that happens to it can stop the server.
import type { HandlerOptions } from '../options.js'

/** While a stream's reader has stalled, lines past this are dropped. */
const MAX_BACKLOG_BYTES = 2 ** 20

export type Log = (level: 'info' | 'error', message: string, fields?: object) => void

const ignore = (): void => undefined

export function createLog(output: HandlerOptions['log']): Log {
  const stream = output as Partial<NodeJS.WriteStream> | undefined
  if (!stream?.listeners?.('error').includes(ignore)) stream?.on?.('error', ignore)
  return (level, msg, fields) => {
    if (!output || (stream?.writableLength ?? 0) > MAX_BACKLOG_BYTES) return
    const line = `${JSON.stringify({ level, time: Date.now(), ...fields, msg })}\n`
    new Promise((resolve) => resolve(output.write(line))).catch(ignore)
  }
}
