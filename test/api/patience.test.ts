// The client's timeouts, aborts and retries.
import { expect, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, createResponder } from '../../server/index.js'
import { hex, randomRecords } from '../support/data.js'
import { failure } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const records = randomRecords(10, 4)
const responder = await createResponder(await buildDatabase(records))

/** A client whose queries meet each of `faults` in turn, and then a working server. */
async function clientWith(faults, options) {
  const sent = []
  async function fetch(_, { body }) {
    if (!body) return new Response(responder.manifest)
    return (await faults[sent.push(body) - 1]?.()) ?? new Response(await responder.answer(body))
  }
  return { sent, client: await connect('http://server.invalid', { fetch, ...options }) }
}
const status = (code) => () => new Response('<html>', { status: code })
const reset = () => Promise.reject(new TypeError('connection reset'))
const silence = () => new Promise(() => undefined)

test('passing faults are retried with the very same bytes', async () => {
  const { client, sent } = await clientWith([reset, status(503), status(502)])
  expect(hex(await client.get([4]))).toEqual(hex([records[4]]))
  expect([sent.length, new Set(hex(sent)).size]).toEqual([4, 1])
})

test.each([
  ['NETWORK', reset, 3],
  ['UNAVAILABLE', status(503), 3],
  ['TIMEOUT', silence, 3],
  ['UNAUTHORIZED', status(403), 1],
  ['SERVER_ERROR', status(500), 1],
  ['DECODING_FAILED', status(200), 1],
])('%s is told apart, after a bounded number of tries', WIDE, async (code, fault, tries) => {
  const { client, sent } = await clientWith(Array(9).fill(fault), { retries: 2, timeoutMs: 500 })
  await expect(client.get([4])).rejects.toMatchObject(failure(code))
  expect(sent).toHaveLength(tries)
})

test('a signal ends a call, even if fetch ignores it, and leaves the client usable', async () => {
  const { client, sent } = await clientWith([silence])
  const controller = new AbortController()
  const call = client.get([4], { signal: controller.signal })
  await vi.waitFor(() => expect(sent).toHaveLength(1), 30_000)
  controller.abort()
  await expect(call).rejects.toMatchObject(failure('ABORTED'))
  expect(hex(await client.get([5]))).toEqual(hex([records[5]]))
  await expect(clientWith([], { signal: controller.signal })).rejects.toMatchObject(failure('ABORTED'))
})
