// The whole path under product queries, which the planner is made to take even for the smallest databases.
import { createHash } from 'node:crypto'
import { describe, expect, test, vi } from 'vitest'
import { createCodec } from '../../client/index.js'
import { newerShardsOf, serializeBothForms } from '../../protocol/versions.js'
import { parseManifest } from '../../protocol/manifest.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { latticeModel } from '../../src/schemes/lattice/model/model.js'
import { hex, randomRecords } from '../support/data.js'
import { bytesOf, post, queryFor } from '../support/http.js'
import { layoutOf } from '../support/lattice.js'
import { testPitfalls } from '../support/pitfalls.js'
import { deploy, failure, thrownBy } from '../support/servers.js'
import { RELEASE, WIDE } from '../support/wide.js'

vi.spyOn(latticeModel, 'choose').mockImplementation(({ bucketCount, bucketSize, symbolBytes }) => {
  const lanesPerBucket = Math.max(1, Math.floor(1024 / bucketCount))
  const answerCount = Math.ceil((Math.ceil(bucketSize / 96) * symbolBytes) / (8 * lanesPerBucket))
  return layoutOf(4, lanesPerBucket, 24, answerCount, 1, { factorCount: 4, keyDropBits: 24 })
})

describe('pitfalls', RELEASE, () => testPitfalls('lattice'))

const records = randomRecords(900, 20)

async function deployed() {
  const { urls, client } = await deploy(records, { batchSize: 8 })
  const manifest = await bytesOf(fetch(`${urls[0]}/v1/manifest`))
  expect(parseManifest(manifest).shards[0].setup.parameters.factorCount).toBe(4)
  return { url: urls[0], client, manifest }
}

test('a malformed product query gets a 400, and the next is answered', WIDE, async () => {
  const { url, client } = await deployed()
  const { body } = await queryFor(url, [1])
  for (const [change, message] of [
    [(payload) => payload.fill(255, 64, 200), /out of range/],
    [(payload) => payload.fill(255, 200_000, 200_100), /out of range/],
    [(payload) => payload.fill(255, -100), /out of range/],
    [(payload) => payload.subarray(1), /manifest says/],
    [(payload) => Buffer.concat([payload, payload.subarray(0, 1)]), /manifest says/],
  ]) {
    const fields = decode(body.slice(), 'IO', 'a query')
    const payload = change(fields.payload)
    const response = await post(
      url,
      encode({ ...fields, payload, checksum: createHash('sha256').update(payload).digest() }),
    )
    expect([response.status, await response.json()]).toEqual([
      400,
      { code: 'INVALID_REQUEST', message: expect.stringMatching(message) },
    ])
  }
  expect(hex(await client.get([899]))).toEqual(hex([records[899]]))
})

test('a manifest is refused for a fault in its product layout', async () => {
  const { manifest } = await deployed()
  const { database, shards } = decode(manifest, 'IO', 'a manifest')
  const [layout] = newerShardsOf(manifest)
  for (const [offered, message] of [
    [[{ ...layout, queryDropBits: 9 }], /decrypt/],
    [[{ ...layout, factorCount: 3 }], /from 3 factors/],
    [[{ ...layout, factorCount: 1e6 }], /factorCount/],
    [[{ ...layout, keyDropBits: 28 }], /keyDropBits/],
    [[{ ...layout, primes: [3] }], /primes/],
    [[layout, layout], /differ in length/],
    [7, /list of shards/],
  ]) {
    expect(thrownBy(() => createCodec(serializeBothForms(database, offered, shards)))).toMatchObject(
      failure('INVALID_MANIFEST', message),
    )
  }
})
