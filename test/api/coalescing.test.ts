// Calls that share their rounds.
import { expect, test } from 'vitest'
import { connect } from '../../client/index.js'
import { range } from '../support/data.js'
import { scriptedServers, versionOf } from '../support/dishonest.js'
import { failure } from '../support/servers.js'

const table = new Map(range(40).map((i) => [`k${i}`, `v${i}`]))

async function coalescing(records, options, meddle) {
  const version = await versionOf(records, { scheme: 'xor', batchSize: 8, ...options })
  const { urls, fetch, view } = scriptedServers([version], meddle)
  const client = await connect(urls, { fetch, coalesceMs: 20 })
  const ask = async (...args) =>
    (await client[client.info.keyed ? 'lookup' : 'get'](...args)).map(
      (record) => record && client.parse(record),
    )
  return { ask, version, rounds: () => view()[0].filter(([, path]) => path.endsWith('/query')).length }
}

test.each([{}, { oblivious: true }])(
  'six lookups at once take one round, and more take as few as hold them: %j',
  async (options) => {
    const { ask, rounds, version } = await coalescing(table, options)
    expect(await Promise.all(range(6).map((i) => ask([`k${8 * i}`])))).toEqual([
      ['v0'],
      ['v8'],
      ['v16'],
      ['v24'],
      ['v32'],
      [undefined],
    ])
    expect(rounds()).toBe(1)
    expect(await Promise.all([ask([]), ask(['k1', 'k1']), ask([...table.keys()].slice(0, 7))])).toEqual([
      [],
      ['v1', 'v1'],
      [...table.values()].slice(0, 7),
    ])
    expect([rounds(), version.paid.size]).toEqual([3, options.oblivious ? 3 : 0])
  },
)

test('a bad key fails its own call, by its own place, and takes no room', async () => {
  const { ask, rounds } = await coalescing(new Map([['10.0.0.0/8', 'ten']]), { keyType: 'ip' })
  const [good, bad] = await Promise.allSettled([
    ask(range(8).map((i) => `10.0.0.${i}`)),
    ask(['10.0.0.1', 'nonsense']),
  ])
  expect(good.value).toHaveLength(8)
  expect(bad.reason).toMatchObject(failure('INVALID_ARGUMENT', /key 1 of the lookup/))
  expect(rounds()).toBe(1)
})

test('so does an index that only the answer shows to be past the end, and a revision that is not there', async () => {
  const { ask } = await coalescing(['a', 'b'], { spare: 100 })
  const [past, good] = await Promise.allSettled([ask([3]), ask([1])])
  expect([past.reason.code, good.value]).toEqual(['INVALID_ARGUMENT', ['b']])
  const signal = AbortSignal.timeout(300)
  const [early, plain] = await Promise.allSettled([ask([0], { minRevision: 5, signal }), ask([0])])
  expect([early.status, plain.value]).toEqual(['rejected', ['a']])
})

test('an abort ends one call, in the window or after it, and the rounds go on for the others', async () => {
  const [early, late] = [new AbortController(), new AbortController()]
  const { ask, rounds } = await coalescing(table, {}, () => late.abort())
  const calls = [
    ask(['k1'], { signal: early.signal }),
    ask([...table.keys()].slice(0, 15), { signal: late.signal }),
    ask(['k2']),
  ]
  early.abort()
  expect((await Promise.allSettled(calls)).map(({ value, reason }) => value ?? reason.code)).toEqual([
    'ABORTED',
    'ABORTED',
    ['v2'],
  ])
  expect(rounds()).toBe(2)
})

test('once all have left, nothing more is sent', async () => {
  const controller = new AbortController()
  const { ask, rounds } = await coalescing(table, {}, () => controller.abort())
  await Promise.allSettled(range(2).map(() => ask([...table.keys()], { signal: controller.signal })))
  await ask([])
  expect(rounds()).toBe(2)
})
