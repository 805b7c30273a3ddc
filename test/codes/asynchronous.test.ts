import { describe, expect, test } from 'vitest'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import {
  asynchronousEdgesCode,
  asynchronousPairsCode,
} from '../../src/codes/constructions/graphs/complete.js'
import { asynchronousGraphCode, asynchronousGridCode } from '../../src/codes/constructions/graphs/lines.js'
import { packingPirCode } from '../../src/codes/constructions/graphs/packing.js'
import { systematic } from '../../src/codes/constructions/graphs/systematic.js'
import { subcubeCode } from '../../src/codes/constructions/subcube.js'
import { allowReads, gadget } from '../../src/codes/operators/basic.js'
import { secondCopyCode, withSecondCopy, withSmallSets } from '../../src/codes/operators/to-asynchronous.js'
import { firstFitCode } from '../../src/codes/scheduling/first-fit.js'
import { checkAllBatches, checkPlan, checkRoundTrip, sampleBatches, specialBounds } from '../support/codes.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

function build(spec) {
  const { name, parameters } = parseSpec(spec)
  return CONSTRUCTIONS[name].build(parameters)
}

const maskOf = (reads) => reads.reduce((mask, { bucket }) => mask | (1n << BigInt(bucket)), 0n)
const listedSets = (code) => range(code.recordCount).map((record) => code.recoverySets(record).map(maskOf))

/** Whether any t − 1 disjoint sets leave one free for every record. That covers every schedule and every choice. */
function neverSticks(sets, t) {
  const all = sets.flat()
  const isSafe = (busy, from, left) =>
    sets.every((options) => options.some((set) => !(set & busy))) &&
    (left === 0 || all.every((set, i) => i < from || set & busy || isSafe(busy | set, i + 1, left - 1)))
  return isSafe(0n, 0, t - 1)
}

function checkExhaustively(code) {
  checkAllBatches(code)
  for (const record of range(code.recordCount))
    for (const reads of code.recoverySets(record)) checkPlan(code, [record], [reads])
  expect(neverSticks(listedSets(code), code.asynchronousBatchSize)).toBe(true)
}

describe('small codes serve every batch and every schedule', () => {
  // Records, servers, batch size, and requests in flight.
  test.each([
    ['async-graph:t=3,s=4', 36, 63, 4, 3],
    ['async-graph:t=4,s=2', 8, 24, 5, 4],
    ['async-graph:t=5,s=1', 1, 6, 6, 5],
    ...[1, 2, 3, 4].map((s) => [`async-grid:s=${s}`, s * s, s * s + 2 * s, 3, 2]),
    ...[3, 4, 5, 6, 7, 8, 9, 10].map((k) => [`async-chain:k=${k}`, k, 2 * k - 1, 2, 2]),
    ...[3, 4, 5, 6, 7].map((m) => [`async-edges:m=${m}`, (m * m - m) / 2, (m * m + m) / 2, 3, 2]),
    ...[2, 3, 4, 5, 6].map((k) => [`async-pairs:k=${k}`, k, (k * k + k) / 2, k, k - 1]),
    ...[3, 4, 5].map((m) => [`async-copy:m=${m}`, (m * m - m) / 2, m * m, 4, 3]),
    ['async-simplex:k=2', 2, 3, 1, 1],
    ['async-simplex:k=3', 3, 7, 2, 2],
    ['async-simplex:k=4', 4, 15, 4, 4],
  ])('%s', (spec, recordCount, bucketCount, batchSize, asynchronousBatchSize) => {
    const code = build(spec)
    expect(code).toMatchObject({ spec, recordCount, bucketCount, batchSize, asynchronousBatchSize })
    checkExhaustively(code)
    checkRoundTrip(code, sampleBatches(code, seededRandom(spec)), 5)
  })
})

test.each([
  'async-graph:t=8,s=16',
  'async-graph:t=300,s=2',
  'async-grid:s=200',
  'async-chain:k=5000',
  'async-edges:m=1447',
  'async-pairs:k=300',
  'async-copy:m=1024',
  'async-simplex:k=12',
  'packing-pir:q=81,t=83',
])('%s serves seeded batches', (spec) => {
  const code = build(spec)
  const random = seededRandom(spec)
  for (const batch of range(3).flatMap(() => sampleBatches(code, random))) checkPlan(code, batch)
})

describe('girth', () => {
  /** The shortest cycle between records and parities, or 8 if there is none shorter. Each record is a list of parities. */
  function girthOf(records) {
    const joins = new Map()
    for (const [record, parities] of records.entries()) {
      for (const a of parities) {
        if (!joins.has(a)) joins.set(a, new Map())
        for (const b of parities.filter((b) => b !== a)) {
          if (joins.get(a).has(b)) return 4
          joins.get(a).set(b, record)
        }
      }
    }
    const closes = (a, b) =>
      [...joins.get(a)].some(([c, record]) => joins.get(b).has(c) && record !== joins.get(a).get(b))
    return records.some((parities) => parities.some((a) => parities.some((b) => a < b && closes(a, b))))
      ? 6
      : 8
  }

  function paritiesOf(code) {
    const records = range(code.recordCount).map(() => [])
    for (let bucket = code.recordCount; bucket < code.bucketCount; bucket++)
      for (const { record } of code.terms(bucket, 0)) records[record].push(bucket)
    return records
  }

  test.each([
    [3, 16],
    [4, 11],
    [5, 8],
    [6, 7],
  ])('is 8 for t = %i with %i slopes', (t, s) => {
    const records = paritiesOf(asynchronousGraphCode({ t, s }))
    expect([...new Set(records.map(({ length }) => length)), girthOf(records)]).toEqual([t, 8])
  })

  test('is 6 for t = 4 with the slopes 0, 1 and 3, although they hold no progression', () => {
    const lines = [0, 1, 3].flatMap((s) =>
      range(10).map((a) => range(4).map((c) => 10 * c + ((a + c * s) % 10))),
    )
    expect(girthOf(lines)).toBe(6)
  })

  test.each([2, 3, 4, 5, 8, 9])('is at least 6 for the plane of order %i, which serves every repeat', (q) => {
    for (const t of [3, q + 2]) {
      const code = packingPirCode({ q, t })
      expect(code).toMatchObject({ bucketCount: q * (q + t - 1), batchSize: t, guarantee: { kind: 'pir' } })
      expect(girthOf(paritiesOf(code))).toBe(t === 3 ? 8 : 6)
      expect(checkAllBatches(code)).toBe(q * q)
    }
  })
})

describe('the choice of recovery sets matters', () => {
  test('the grid of side 3 sticks if a scheduler may use sets that are not listed', () => {
    const code = asynchronousGridCode({ s: 3 })
    const sets = listedSets(code)
    const columns = range(15).map((bucket) =>
      code.terms(bucket, 0).reduce((sum, { record }) => sum | (1 << record), 0),
    )
    const sumOf = (mask) => columns.reduce((sum, column, j) => ((mask >> j) & 1 ? sum ^ column : sum), 0)
    const recovering = range(2 ** 15).filter((mask) => sumOf(mask) === 1)
    const minimal = recovering.filter((mask) => recovering.every((other) => other === mask || other & ~mask))
    expect(neverSticks(sets, 2)).toBe(true)
    expect(neverSticks(sets.with(0, minimal.map(BigInt)), 2)).toBe(false)
  })

  test.each([3, 4, 5])('Example VII.2 needs its singletons from m = 4: m = %i', (m) => {
    const paritySets = listedSets(asynchronousEdgesCode({ m })).map((sets) => sets.slice(1))
    expect(neverSticks(paritySets, 2)).toBe(m < 4)
  })
})

describe('Proposition VIII.3', () => {
  // The last parity holds every record, but recovers only the first.
  const members = [[0], [1, 2], [1, 3], [2, 3], [0, 1, 2, 3]]
  const chosen = [
    [0, 4],
    [1, 2],
    [1, 3],
    [2, 3],
  ]
  const graph = { recordCount: 4, parityCount: 5, paritiesOf: (i) => chosen[i], membersOf: (j) => members[j] }
  const base = firstFitCode(systematic(graph), 'multiset', {
    spec: 'untrimmed',
    source: 'this test',
    batchSize: 3,
  })

  test('fails if the parities are left as they are', () => {
    checkAllBatches(base)
    const sets = listedSets(secondCopyCode(graph, 'untrimmed'))
    const busy = maskOf([1, 2, 3, 8, 10].map((bucket) => ({ bucket })))
    expect(sets[0].at(-1) | sets[1][1]).toBe(busy)
    expect(sets[1].filter((set) => !(set & busy))).toEqual([])
  })

  test('holds once they are trimmed', () => {
    const code = withSecondCopy(base)
    expect(code).toMatchObject({ bucketCount: 13, asynchronousBatchSize: 3 })
    expect(code.terms(8, 0)).toEqual([{ record: 0, coefficient: 1 }])
    checkExhaustively(code)
  })

  test.each(['async-grid:s=3', 'async-pairs:k=5', 'async-graph:t=3,s=2'])('applies to %s', (spec) => {
    checkExhaustively(withSecondCopy(build(spec)))
  })

  test('refuses codes outside its conditions', () => {
    const grid = asynchronousGridCode({ s: 2 })
    const twoParities = {
      ...grid,
      plan: () => [[0], [4, 5], [6, 7]].map((set) => set.map((bucket) => ({ bucket }))),
    }
    for (const [code, reason] of [
      [packingPirCode({ q: 3, t: 3 }), 'multiset'],
      [allowReads(grid, 2), 'one read'],
      [{ ...grid, guarantee: { ...grid.guarantee, failureLog2: -40 } }, 'certain'],
      [subcubeCode({ l: 2, d: 1 }), 'batches of three'],
      [{ ...grid, fieldBits: 2 }, 'binary'],
      [gadget(grid, 8), 'one symbol'],
      [subcubeCode({ l: 2, d: 2 }), 'first buckets'],
      [twoParities, 'one parity each'],
    ]) {
      const message = expect.stringContaining(reason)
      expect(thrownBy(() => withSecondCopy(code))).toMatchObject({ code: 'INVALID_ARGUMENT', message })
    }
  })
})

describe('Proposition VIII.4', () => {
  test('rounds t/r up', () => {
    const code = withSmallSets(gadget(asynchronousPairsCode({ k: 5 }), 7), 2)
    expect(code).toMatchObject({ recordCount: 7, batchSize: 5, asynchronousBatchSize: 3 })
    checkExhaustively(code)
  })

  test('refuses an r that the code exceeds', () => {
    expect(() => withSmallSets(subcubeCode({ l: 2, d: 2 }), 3)).toThrow('r must be at least 4; got 3')
  })
})

describe('lower bounds', () => {
  test.each([
    ['async-grid:s=7', 14, 14],
    ['async-edges:m=9', 9, 9],
    ['async-graph:t=3,s=4', 12, 27],
    ['async-chain:k=5', 1, 4],
    ['async-pairs:k=5', 4, 10],
    ['async-copy:m=4', 4, 10],
    ['packing-pir:q=4,t=4', 11, 12],
  ])('%s needs a redundancy of %i, and has %i', (spec, bound, actual) => {
    const { name, parameters } = parseSpec(spec)
    expect(specialBounds(name, parameters)).toMatchObject([{ quantity: 'redundancy', bound, actual }])
  })

  test('do not apply with one request in flight', () => {
    expect(specialBounds('async-pairs', { k: 2 })).toEqual([])
  })
})

describe('errors', () => {
  const cases = Object.entries(CONSTRUCTIONS)
    .filter(([name]) => /^(async|packing)-/.test(name))
    .flatMap(([name, { example }]) => Object.keys(example).map((letter) => [name, letter]))

  test.each(cases)('%s refuses a bad %s, and names a code that fits', (name, letter) => {
    const refusal = (value) =>
      thrownBy(() => CONSTRUCTIONS[name].build({ ...CONSTRUCTIONS[name].example, [letter]: value }))
    for (const value of [0, 2.5, '4', undefined])
      expect(refusal(value)).toMatchObject(failure('INVALID_ARGUMENT'))
    const { code, message } = refusal(10 ** 14)
    expect(code).toBe('LIMIT_EXCEEDED')
    expect(build(message.split(' ').at(-1)).bucketCount).toBeLessThanOrEqual(2 ** 20)
  })

  test.each([
    ['async-chain:k=2', 'from 3'],
    ['async-edges:m=1448', 'nearest that fits is async-edges:m=1447'],
    ['packing-pir:q=6,t=3', /5.*7/],
    ['packing-pir:q=4,t=8', 'try packing-pir:q=4,t=6 or packing-pir:q=7,t=8'],
  ])('%s gives the nearest parameters', (spec, message) => {
    expect(() => build(spec)).toThrow(message)
  })

  test('requests outside the guarantee are refused', () => {
    const code = asynchronousGridCode({ s: 2 })
    const pir = packingPirCode({ q: 2, t: 3 })
    for (const call of [() => code.plan([0, 1, 2, 3]), () => code.recoverySets(4), () => pir.plan([0, 1])])
      expect(thrownBy(call)).toMatchObject(failure('INVALID_ARGUMENT'))
  })
})
