// What keeps an oblivious database's other records from a client.
import { expect, test } from 'vitest'
import { createCodec } from '../../client/index.js'
import { Builder } from '../../server/build/builder.js'
import { walk } from '../../server/spool/entries.js'
import { Scratch } from '../../server/spool/spool.js'
import { buildDatabase, createResponder } from '../../server/index.js'
import { locate } from '../../src/keys/locator.js'
import { range } from '../support/data.js'
import { failure } from '../support/servers.js'

/** The share of neighbours that are in rising order. */
const risingShare = (list) => list.filter((value, i) => i > 0 && list[i - 1] <= value).length / list.length

test('the order in which records are encrypted follows neither the input nor a public hash of their keys', async () => {
  const builder = new Builder({ oblivious: true, scheme: 'xor', batchSize: 1 }, new Scratch())
  const collector = builder.collector({})
  for (const i of range(1000)) collector.add(i, String(i), new Uint8Array())
  const collected = await collector.finish()
  const keys = []
  await walk(collected.entries, { withValues: true }, (entry) =>
    keys.push(Buffer.from(entry.value()).toString('utf8', 2)),
  )
  const { seed } = (await builder.finish(collected, { kind: 'keys' })).description
  expect(keys).toHaveLength(1000)
  // A random order has a half, give or take a hundredth.
  expect(risingShare(keys.map((key) => locate(seed, key)[0]))).toBeLessThan(0.6)
  expect(risingShare(keys.map(Number))).toBeLessThan(0.6)
})

const database = await buildDatabase(['a', 'b'], { oblivious: true, scheme: 'xor', batchSize: 1 })

test.each([[1], ['true'], [{}], [[true]], [Promise.resolve('yes')], [false], [undefined]])(
  'only true from authorize pays for a batch, and not %j',
  async (verdict) => {
    const { manifest, evaluate } = await createResponder(database, { authorize: () => verdict })
    await expect(createCodec(manifest, { serverCount: 2, evaluate }).get([0])).rejects.toMatchObject(
      failure('UNAUTHORIZED'),
    )
  },
)
