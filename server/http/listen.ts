import { once } from 'node:events'
import type { AddressInfo, Server } from 'node:net'
import { checkInteger } from '../../src/base/errors.js'
import type { Address } from '../options.js'
import { ioError } from '../system/files.js'

export const DEFAULT_HOST = '127.0.0.1'
export const DEFAULT_PORT = 8080
/** The queue of connections that are not yet accepted is long enough to absorb a burst. */
const BACKLOG = 4096

/** Starts listening, and resolves to the server's URL. */
export async function listen(
  server: Server,
  { host = DEFAULT_HOST, port = DEFAULT_PORT }: Address,
  scheme = 'http',
): Promise<string> {
  checkInteger('port', port, 0, 65535)
  await once(server.listen({ host, port, backlog: BACKLOG }), 'listening').catch((cause: unknown) => {
    throw ioError(`listen on ${host}:${port}`, cause)
  })
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`
}
