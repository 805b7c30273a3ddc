import { afterAll, beforeAll, expect, it } from 'vitest'
import { remoteSymbolServers } from '../../client/symbol-client.js'
import { decodeDescriptionFile, encodeDescriptionFile } from '../../protocol/symbols.js'
import { serveSymbol } from '../../server/http/symbol-server.js'
import { encodeRecords, retrieve } from '../../src/preprocessing/index.js'
import { range, seededRandom } from '../support/data.js'

const records = range(15).map(seededRandom('http').bytes)
const encoding = encodeRecords(records, { universeSize: 6, subsetSize: 2 })
const { description } = encoding
const towards = (direction) => ({ randomBytes: () => Uint8Array.of(direction) })
let listeners, urls

beforeAll(async () => {
  listeners = await Promise.all(range(22).map((server) => serveSymbol(encoding.symbol(server), { port: 0 })))
  urls = listeners.map(({ url }) => url)
})
afterAll(() => Promise.all(listeners.map((listener) => listener.close())))

it('fetches every record from 22 listeners, with the same requests for each', async () => {
  const seen = new Set()
  for (const index of range(15)) {
    const requests = []
    const servers = remoteSymbolServers(description, urls, {
      fetch: (url, init) => (requests.push([url, init]), fetch(url, init)),
    })
    for (const direction of range(4))
      expect(await retrieve(description, servers, index, towards(direction))).toEqual(records[index])
    expect(requests.map(([url]) => url).sort()).toEqual(urls.map((url) => `${url}/v1/symbol`).sort())
    for (const [, init] of requests) seen.add(JSON.stringify(init))
  }
  expect([...seen].map((init) => JSON.parse(init).body)).toEqual([undefined])
})

it('listens on loopback, and forbids caching', async () => {
  expect(new URL(urls[0]).hostname).toBe('127.0.0.1')
  expect((await fetch(`${urls[0]}/v1/symbol`)).headers.get('cache-control')).toBe('no-store')
})

it('fails on URLs in the wrong order', async () => {
  const servers = remoteSymbolServers(description, urls.toReversed())
  for (const direction of range(4))
    await expect(retrieve(description, servers, 3, towards(direction))).rejects.toThrow(
      /\(http:.*listed in order/,
    )
})

it('fails on a response that is damaged or too long', async () => {
  for (const damage of [(bytes) => bytes.with(26, bytes[26] ^ 1), (bytes) => Uint8Array.of(...bytes, 0)]) {
    const servers = remoteSymbolServers(description, urls, {
      fetch: async (url, init) =>
        new Response(damage(new Uint8Array(await (await fetch(url, init)).arrayBuffer()))),
    })
    await expect(retrieve(description, servers, 3, towards(3))).rejects.toMatchObject({
      code: 'DECODING_FAILED',
    })
  }
})

it('refuses a bad list of URLs at once', () => {
  expect(() => remoteSymbolServers(description, urls.slice(1))).toThrow('22 servers, got 21')
  expect(() => remoteSymbolServers(description, urls.with(5, `${urls[2]}/`))).toThrow('servers 2 and 5')
  expect(() => remoteSymbolServers(description, urls.with(5, 'nowhere'))).toThrow('must start with http')
})

it('does not serve a damaged symbol', async () => {
  await expect(serveSymbol(encoding.symbol(0).subarray(0, -1), { port: 0 })).rejects.toMatchObject({
    code: 'DAMAGED_DATABASE',
  })
})

it('refuses a description file with any byte changed', () => {
  const content = { description, format: { kind: 'table', columns: ['a', 'b'] } }
  const file = encodeDescriptionFile(content)
  expect(decodeDescriptionFile(file)).toEqual(content)
  for (const i of range(file.length))
    expect(() => decodeDescriptionFile(file.with(i, file[i] ^ 1))).toThrow(
      expect.objectContaining({ name: 'PirError' }),
    )
})
