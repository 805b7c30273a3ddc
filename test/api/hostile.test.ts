// Under any manifest, and across any refresh, two calls of as many rounds send the same and do the same counted work.
import { join } from 'node:path'
import { beforeAll, expect, test, vi } from 'vitest'
import { indexFinder, keyFinder } from '../../client/finders.js'
import { connect } from '../../client/index.js'
import { packingSchema } from '../../src/packing/readers.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import {
  blankServers,
  familyOf,
  finderOf,
  hostileManifest,
  hostileManifests,
  OWNER,
} from '../support/hostile.js'
import { ROOT, start } from '../support/processes.js'
import { pick } from '../support/sample.js'
import { RELEASE, WIDE } from '../support/wide.js'
import { meter, metered } from '../support/work.js'

vi.mock('../../src/codes/catalogue/families.js', async (original) => {
  const [families, { meterPlans }] = await Promise.all([original(), import('../support/work.js')])
  return { ...families, rebuildCode: (...given) => meterPlans(families.rebuildCode(...given)) }
})

vi.mock('@noble/hashes/sha2.js', async (original) => {
  const [hashes, { meterHash }] = await Promise.all([original(), import('../support/work.js')])
  return { ...hashes, sha256: meterHash('sha256', hashes.sha256), sha512: meterHash('sha512', hashes.sha512) }
})

/** Each is well formed for some databases and malformed for others. */
const INPUTS = [
  ...[0, 1, 3, 40, 4000],
  ...['7', '9'.repeat(38), '10.0.0.1', '2001:db8::1', '::ffff:192.0.2.1'],
  ...['a', 'x.example', `${'a.'.repeat(120)}b`, `${'b'.repeat(60)}.`.repeat(4), 'Bücher.example'],
  ...['https://ads.example/x?y', 'someone@example.org', '', 'é'.repeat(2000), 'k'.repeat(5000)],
  ...range(15).flatMap((i) => ['a', 'é'.repeat(99)].map((part) => Array(2 + i).fill(part))),
]
const TARGETS = [0, 1, 3, 'a', '.a', 'x.example', '.x.example', '.example', '*.example', '7', '10.0.0.1']
const MANIFESTS = hostileManifests('hostile', TARGETS, 2)

const isKeyed = ({ database }) => 'keyRule' in database.packing

/** What the servers saw of some calls, with the work done before each request, and how the calls ended. */
async function look(manifests, calls, options) {
  const { urls, fetch, seen } = blankServers(manifests, () => structuredClone(meter.counts))
  const publicKey = manifests.every(({ signed }) => signed) ? { publicKey: OWNER.publicKey } : {}
  const client = await connect(urls, { fetch, ...publicKey, ...options })
  const ask = (asked) => (isKeyed(manifests[0]) ? client.lookup(asked) : client.get(asked))
  const outcomes = await metered(() => Promise.allSettled(calls.map(ask)))
  return { seen, outcomes, info: client.info }
}

/** Compares a call that is as short as its rounds allow with a full one, and with as many calls that share rounds. */
async function expectEven(manifests, random) {
  const { database } = manifests[0]
  const { batchSize } = database
  const finder = (isKeyed(manifests[0]) ? keyFinder : indexFinder)(database)
  const sound = INPUTS.filter((input) => finder.read(input) !== undefined)
  const draw = (count) => range(count).map(() => pick(random, sound))
  const earlier = batchSize * random.below(2)
  const full = draw(earlier + batchSize)
  const lists = [full, draw(earlier + 1), Array(earlier + batchSize).fill(pick(random, sound))]
  const singly = [...full.map((one) => [one]), [{ malformed: true }]]
  const what = manifests.map(familyOf).join(' to ')

  const first = await look(manifests, [full])
  expect(first.seen.filter(([url]) => url.endsWith('/query')).length, what).toBeGreaterThanOrEqual(2)
  const looks = [
    ...lists.slice(1).map((list) => () => look(manifests, [list])),
    () => look(manifests, singly, { coalesceMs: 0 }),
  ]
  for (const other of looks) expect((await other()).seen, what).toEqual(first.seen)
  if (manifests.length > 1) return
  const [{ value, reason }] = first.outcomes
  const [{ code }] = manifests[0].tables
  expect(Math.max(...first.seen.at(-1)[4].plans), what).toBe(Math.min(code.batchSize, code.recordCount))
  if (reason) expect(reason.name, what).toBe('PirError')
  else
    expect(Buffer.concat(value.filter(Boolean)).length).toBeLessThanOrEqual(
      full.length * first.info.downloadBytes,
    )
}

// The curve library tests its source of randomness once, on first use.
beforeAll(() => look([MANIFESTS.find((manifest) => manifest.database.oblivious)], [[]]))

test('the manifests have every packing and rule for keys, plain and signed, and every layer', () => {
  const families = new Set(MANIFESTS.map(familyOf))
  for (const { entries } of packingSchema.options) {
    for (const rule of entries.keyRule?.options ?? ['']) {
      const name = `${entries.kind.literal} ${rule}`.trim()
      const forms = entries.updatable ? [name, `${name}, updates`] : [name]
      for (const form of forms)
        expect([...families]).toEqual(expect.arrayContaining([form, `${form}, signed`]))
    }
  }
  expect(families).toContain('keyed nfc, updates, signed, oblivious')
})

test('under one manifest', async () => {
  const random = seededRandom('one manifest')
  for (const manifest of MANIFESTS) await expectEven([manifest], random)
})

test('across a refresh from each way of finding records to each', async () => {
  const random = seededRandom('refreshes')
  const finders = [...new Set(MANIFESTS.map(finderOf))]
  const withFinder = (name) =>
    pick(
      random,
      MANIFESTS.filter((manifest) => finderOf(manifest) === name),
    )
  for (const from of finders)
    for (const to of finders) await expectEven([withFinder(from), withFinder(to)], random)
})

test('across a refresh from each family to each', { ...RELEASE, timeout: 900_000 }, async () => {
  const random = seededRandom('all refreshes')
  const manifests = hostileManifests('others', TARGETS, 1)
  for (const from of manifests) for (const to of manifests) await expectEven([from, to], random)
})

test('a long call locates one round before its first query', async () => {
  const manifest = MANIFESTS.find((one) => familyOf(one) === 'keyed domain')
  const hashesBeforeQuery = async (rounds) => {
    const { seen } = await look([manifest], [Array(rounds * manifest.database.batchSize).fill('x.example')])
    return seen.find(([url]) => url.endsWith('/query'))[4].sha256
  }
  expect(await hashesBeforeQuery(9)).toEqual(await hashesBeforeQuery(1))
})

test('keys that a server has put in one bucket are asked for as any others, and fail at the end', async () => {
  const sizes = {
    seed: seedOf('crowded'),
    code: 'hashing',
    scheme: 'xor',
    binCount: 99,
    itemBytes: 9,
    batchSize: 32,
  }
  const named = range(4096).map((i) => [`key ${i}`, 1])
  const manifest = hostileManifest({ ...sizes, named })
  const bucketOf = (item) => manifest.tables[0].code.plan([item])[0][0].bucket
  const crowded = named.filter((_, i) => bucketOf(99 + i) === bucketOf(99)).map(([key]) => key)
  const bad = await look([manifest], [crowded.slice(0, 32)])
  const good = await look([manifest], [['key 1']])
  expect([bad.outcomes[0].reason.code, good.outcomes[0].value[0].length]).toEqual(['UNPLANNABLE_BATCH', 9])
  expect(bad.seen).toEqual(good.seen)
})

test(
  'a record of 30,000 fragments, asked for once or in every place of a batch, fits a small heap',
  WIDE,
  async () => {
    const named = ['named', 'a key of ordinary length'].map((key, i) => [key, 30_000 - 15_000 * i])
    const { bytes } = hostileManifest({
      seed: seedOf(1),
      code: 'expander',
      scheme: 'xor',
      binCount: 99,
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
