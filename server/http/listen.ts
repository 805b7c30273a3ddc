import type { AddressInfo } from 'node:net'
import type { FastifyInstance } from 'fastify'
import { checkInteger } from '../../src/errors.js'
import { ioError } from '../files.js'
import type { Address } from './options.js'

export const DEFAULT_HOST = '127.0.0.1'
export const DEFAULT_PORT = 8080

/** Resolves to the server's URL. */
export async function listen(
  app: FastifyInstance,
  { host = DEFAULT_HOST, port = DEFAULT_PORT }: Address,
  scheme = 'http',
): Promise<string> {
  checkInteger('port', port, 0, 65535)
  // Fastify would log that it listens, ahead of the one line that says why starting failed.
  const { level } = app.log
  app.log.level = 'silent'
  await app.listen({ host, port }).catch((cause: unknown) => {
    throw ioError(`listen on ${host}:${port}`, cause)
  })
  app.log.level = level
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`
}
