// The handler, mounted in other people's servers.
import { once } from 'node:events'
import { createServer } from 'node:http'
import compression from 'compression'
import express from 'express'
import session from 'express-session'
import Fastify from 'fastify'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, createHandler } from '../../server/index.js'
import { hex, randomRecords } from '../support/data.js'
import { metric, post } from '../support/http.js'
import { only, sweep } from '../support/wide.js'

const [old, fresh] = ['old', 'new'].map((label) => randomRecords(50, 8, label))
const build = (records) => buildDatabase(records, { batchSize: 2, oblivious: true, code: 'replication' })

async function listening(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

async function inFastify({ handle }) {
  const app = Fastify()
  const routes = async (scope) => {
    scope.addContentTypeParser('*', (_request, _body, done) => done(null))
    scope.all('/*', (request, reply) => (reply.hijack(), handle(request.raw, reply.raw)))
  }
  await app.register(routes, { prefix: '/api/v1/pir' }).ready()
  return `${await listening(app.routing)}/api/v1/pir`
}

sweep(
  [
    ['node:http', ({ handle }) => listening(handle)],
    [
      'Express',
      async ({ handle }) => `${await listening(express().use(express.json()).use('/pir', handle))}/pir`,
    ],
    [
      'Express, after a raw parser',
      ({ handle }) => listening(express().use(express.raw({ type: '*/*', limit: '9mb' }), handle)),
    ],
    [
      'Express, behind a session',
      ({ handle }) =>
        listening(express().use(session({ secret: 's', resave: true, saveUninitialized: true }), handle)),
    ],
    [
      'Express, behind compression',
      ({ handle }) => listening(express().use(compression({ filter: () => true }), handle)),
    ],
    ['Fastify', inFastify],
  ],
  only(),
)('in %s it answers, swaps its database and closes', async (_, mount) => {
  const handler = await createHandler(await build(old), {
    threads: 1,
    authorize: ({ token }) => token === 't',
  })
  onTestFinished(handler.close)
  const url = await mount(handler)
  const client = await connect(url, { token: 't' })
  expect(hex(await client.get([3]))).toEqual(hex([old[3]]))
  await handler.reload(await build(fresh))
  expect(hex(await client.get([3]))).toEqual(hex([fresh[3]]))
  await expect((await connect(url)).get([3])).rejects.toHaveProperty('code', 'UNAUTHORIZED')

  const headers = { 'content-type': 'application/vnd.msgpack' }
  const responses = [
    post(url, 'junk', { headers }),
    post(url, new Uint8Array(2 ** 20), { headers }),
    fetch(`${url}/v1/nothing`),
    fetch(`${url}/v1/ready`),
  ]
  expect((await Promise.all(responses)).map(({ status }) => status)).toEqual([400, 413, 404, 200])
  await handler.close()
  expect((await fetch(`${url}/v1/ready`)).status).toBe(503)
})

test('a body that was parsed before it came is named in the log', async () => {
  const lines = []
  const handler = await createHandler(await buildDatabase(old), {
    threads: 1,
    log: { write: (line) => lines.push(line) },
  })
  onTestFinished(handler.close)
  const { status } = await post(
    await listening(express().use(express.text({ type: '*/*' }), handler.handle)),
    'x',
  )
  expect([status, lines.join()]).toEqual([500, expect.stringContaining('mount the handler before it')])
})

test.each([
  ['a session', () => session({ secret: 's', resave: true, saveUninitialized: true })],
  ['compression', () => compression({ filter: () => true })],
])('behind %s, a long answer ends its transfer and is logged as sent', async (_, middleware) => {
  const [record] = randomRecords(1, 300_000)
  const lines = []
  const handler = await createHandler(await buildDatabase([record], { batchSize: 1 }), {
    threads: 1,
    log: (line) => lines.push(JSON.parse(line)),
  })
  onTestFinished(() => handler.close())
  const url = await listening(express().use(middleware(), handler.handle))
  expect(hex(await (await connect(url)).get([0]))).toEqual(hex([record]))
  await vi.waitFor(() => expect(lines.at(-1)).toMatchObject({ msg: 'request', status: 200 }), 20_000)
  expect(await metric(url, 'batchpir_transfers')).toBe(0)
})
