// Under any manifest, two requests of as many rounds send the same, and plan no more items than the manifest allows.
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { range, seedOf } from '../support/data.js'
import { blankServers, hostileManifest } from '../support/hostile.js'
import { ROOT, start } from '../support/processes.js'
import { WIDE } from '../support/wide.js'

const KEYS = range(12).map((i) => `key ${i}`)

async function look(manifest, keys) {
  const { urls, fetch, seen } = blankServers(manifest)
  const client = await connect(urls, { fetch })
  const plan = vi.spyOn(client.view.manifest.code, 'plan')
  const outcome = await client.lookup(keys).then(
    (found) => found.reduce((sum, record) => sum + (record?.length ?? 0), 0),
    ({ code }) => code,
  )
  return {
    seen,
    outcome,
    largestPlan: Math.max(...plan.mock.calls.map(([items]) => items.length)),
    info: client.info,
  }
}

test('hostile manifests, and pairs of requests', async () => {
  const manifests = fc.record({
    seed: fc.uint8Array({ minLength: 32, maxLength: 32 }),
    code: fc.constantFrom(
      'expander',
      'expander:d=3,p=3',
      'hashing',
      'subcube',
      'replication',
      'subset',
      'array',
    ),
    scheme: fc.constantFrom('xor', 'dpf'),
    homeCount: fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 2 ** 16 })),
    itemBytes: fc.integer({ min: 1, max: 64 }),
    batchSize: fc.integer({ min: 1, max: 6 }),
    named: fc.array(fc.tuple(fc.constantFrom(...KEYS), fc.nat(9)), { maxLength: 8 }),
  })
  const keys = fc.array(fc.constantFrom(...KEYS), { minLength: 12, maxLength: 12 })
  await fc.assert(
    fc.asyncProperty(
      manifests,
      fc.nat(1),
      keys,
      keys,
      fc.nat(),
      async (sizes, before, some, others, spare) => {
        const manifest = hostileManifest(sizes)
        fc.pre(manifest !== undefined)
        const { batchSize } = sizes
        const requests = [
          some.slice(0, (before + 1) * batchSize),
          others.slice(0, before * batchSize + 1 + (spare % batchSize)),
        ]
        const [a, b] = [await look(manifest, requests[0]), await look(manifest, requests[1])]
        expect(a.seen).toEqual(b.seen)
        expect(a.seen).toHaveLength(2 * (before + 2))
        for (const [i, { outcome, largestPlan, info }] of [a, b].entries()) {
          expect(largestPlan).toBe(Math.min(manifest.code.batchSize, manifest.code.recordCount))
          if (typeof outcome === 'number')
            expect(outcome).toBeLessThanOrEqual(requests[i].length * info.downloadBytes)
          else expect(outcome).toBe('DECODING_FAILED')
        }
      },
    ),
    { numRuns: 60 },
  )
})

test('keys that a server has put in one bucket are asked for as any others, and fail at the end', async () => {
  const sizes = {
    seed: seedOf('crowded'),
    code: 'hashing',
    scheme: 'xor',
    homeCount: 99,
    itemBytes: 9,
    batchSize: 32,
  }
  const named = range(4096).map((i) => [`key ${i}`, 1])
  const manifest = hostileManifest({ ...sizes, named })
  const home = (item) => manifest.code.plan([item])[0][0].bucket
  const crowded = named.filter((_, i) => home(99 + i) === home(99)).map(([key]) => key)
  const [bad, good] = [await look(manifest, crowded.slice(0, 32)), await look(manifest, ['key 1'])]
  expect([bad.outcome, good.outcome, bad.seen]).toEqual(['UNPLANNABLE_BATCH', 9, good.seen])
})

test(
  'a record of 30,000 pieces, asked for once or in every place of a batch, fits a small heap',
  WIDE,
  async () => {
    const named = ['named', 'a key of ordinary length'].map((key, i) => [key, 30_000 - 15_000 * i])
    const { bytes } = hostileManifest({
      seed: seedOf(1),
      code: 'expander',
      scheme: 'xor',
      homeCount: 99,
      itemBytes: 9,
      batchSize: 16_384,
      named,
    })
    const script = join(ROOT, 'test/support/hostile-call.js')
    const { code, stdout } = await start(process.execPath, ['--max-old-space-size=160', script], {
      input: bytes,
    }).finished
    const sizes = stdout.trim().split(',')
    expect([code, sizes.length, new Set(sizes).size]).toEqual([0, 4, 1])
  },
)
