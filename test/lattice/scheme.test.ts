import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { latticeClient } from '../../src/schemes/lattice/client/client.js'
import { loadSeal, withDecryptor } from '../../src/schemes/lattice/client/seal.js'
import { MAX_FACTORS } from '../../src/schemes/lattice/model/cost.js'
import { fallbackNoiseBound } from '../../src/schemes/lattice/model/fallback.js'
import { latticeModel } from '../../src/schemes/lattice/model/model.js'
import { answerVariance, NOISE_LIMIT, noiseBound } from '../../src/schemes/lattice/model/noise.js'
import { mapMemory } from '../../src/schemes/lattice/server/memory-map.js'
import { allocate } from '../../src/schemes/lattice/server/prepare.js'
import { latticeServer } from '../../src/schemes/lattice/server/server.js'
import { geometryOf, queryPrimesOf } from '../../src/schemes/lattice/shared/layout.js'
import { ONE_AT_A_TIME, prepareAll } from '../../src/schemes/servers.js'
import { hex, range } from '../support/data.js'
import { createEvaluator } from '../support/evaluator.js'
import { ask, bucketsOf, FILLS, layoutOf, measureNoise, prepareFor, shapeOf } from '../support/lattice.js'
import { failure, thrownBy } from '../support/servers.js'
import { only, sweep, sweepSuites, WIDE } from '../support/wide.js'

const ROUNDED = { keyDropBits: 24 }
const productsOf = (factorCount) => ({ factorCount, ...ROUNDED })
const dropping = (queryDropBits, answerDropBits) => ({ queryDropBits, answerDropBits })

sweep(
  [
    ['no rotations', shapeOf(100, 30, 9), layoutOf(1, 40, 4, 1, 1)],
    ["Horner's rule alone", shapeOf(500, 48, 7), layoutOf(8, 1, 2, 2, 1)],
    ['baby steps alone', shapeOf(300, 24, 15), layoutOf(4, 3, 2, 2, 4)],
    ['baby and giant steps', shapeOf(20, 700, 100), layoutOf(64, 3, 2, 2, 8)],
    ['several groups', shapeOf(700, 33, 32), layoutOf(16, 1, 3, 1, 2)],
    ['a rounded key', shapeOf(20, 700, 100), layoutOf(64, 3, 2, 2, 8, ROUNDED)],
    ['products with no rotations', shapeOf(100, 80, 9), layoutOf(1, 40, 10, 1, 1, productsOf(5))],
    ['products with no rotations', shapeOf(500, 48, 7), layoutOf(8, 1, 3, 1, 1, productsOf(3))],
    ['products rotated by half a lane', shapeOf(900, 24, 4), layoutOf(2, 2, 6, 1, 1, productsOf(3))],
    ['every product of two factors', shapeOf(500, 224, 7), layoutOf(8, 1, 14, 1, 1, productsOf(2))],
    ['rotated products with baby steps', shapeOf(250, 160, 32), layoutOf(16, 1, 10, 1, 4, productsOf(3))],
    ['products in several groups', shapeOf(700, 80, 32), layoutOf(16, 1, 5, 1, 1, productsOf(2))],
  ],
  only('rotated products with baby steps'),
)("every slot equals node-seal's evaluator's: %s", async (_, shape, layout) => {
  const buckets = bucketsOf(shape, latticeModel.parse(shape, layout))
  const { secret, ciphers, decode } = await ask(buckets)
  const evaluator = await createEvaluator(buckets.setup, buckets.read)
  const ours = await withDecryptor(await loadSeal(queryPrimesOf(layout)), secret.secretKey, async (decrypt) =>
    ciphers.map((cipher) => decrypt(cipher).slots),
  )
  expect(ours.map(String)).toEqual(
    evaluator.decrypt(evaluator.answer(evaluator.query(buckets.positions))).map(String),
  )
  expect(await decode()).toEqual(buckets.expected)
  evaluator.free()
})

test.each([
  ['flat', shapeOf(100, 200, 90), layoutOf(64, 1, 1, 3, 1)],
  ['product', shapeOf(100, 200, 90), layoutOf(64, 1, 4, 2, 1, productsOf(2))],
])('a database spread over several memories gives the same symbols: %s', WIDE, async (_, shape, layout) => {
  const buckets = bucketsOf(shape, layout)
  const map = mapMemory(shape, layout, ONE_AT_A_TIME, 2 ** 22)
  expect(map.memoryBytes.length).toBeGreaterThan(2)
  expect(
    await (
      await ask(
        buckets,
        prepareAll(latticeServer, buckets.setup, buckets.read, undefined, allocate(buckets.setup, map)),
      )
    ).decode(),
  ).toEqual(buckets.expected)
})

test('one prepared matrix answers products and their fallback, in turn', async () => {
  const shape = shapeOf(500, 700, 32)
  const buckets = bucketsOf(shape, layoutOf(8, 1, 30, 6, 1, productsOf(4)))
  const prepared = prepareFor(buckets)
  const flat = {
    ...buckets,
    setup: { ...buckets.setup, parameters: latticeModel.fallback(shape, buckets.setup.parameters) },
  }
  for (const form of [buckets, flat, buckets, flat])
    expect(await (await ask(form, prepared)).decode()).toEqual(buckets.expected)
})

test('the most workspaces still fit a memory, beside the largest slab', () => {
  const layout = layoutOf(32, 1, 1024, 2, 1, productsOf(MAX_FACTORS))
  const bytesFor = (workspaces) =>
    latticeServer.measure(
      { shape: shapeOf(128, 32768, 64), parameters: layout },
      { ...ONE_AT_A_TIME, workspaces },
    )
  expect([bytesFor(16) < Infinity, bytesFor(32)]).toEqual([true, Infinity])
})

test('bucket sizes on, under and over the capacity of a layout', async () => {
  const first = shapeOf(60, 500, 13)
  const layout = latticeModel.choose(first)
  const capacity = layout.queryCount * layout.laneWidth * geometryOf(first, layout).symbolsPerColumn
  for (const bucketSize of [capacity - 1, capacity, capacity + 1]) {
    const buckets = bucketsOf({ ...first, bucketSize }, bucketSize > capacity ? undefined : layout)
    expect(await (await ask(buckets)).decode()).toEqual(buckets.expected)
  }
  expect(thrownBy(() => latticeModel.parse({ ...first, bucketSize: capacity + 1 }, layout))).toMatchObject(
    failure('INVALID_MANIFEST', /holds/),
  )
})

test('a chosen layout and its fallback always pass the checks of their clients', () => {
  const size = (bits) => fc.double({ min: 0, max: bits, noNaN: true }).map((power) => Math.round(2 ** power))
  fc.assert(
    fc.property(size(13), size(18), size(12), (...sizes) => {
      const shape = shapeOf(...sizes)
      const layout = latticeModel.choose(shape)
      const fallback = latticeModel.fallback(shape, layout)
      for (const form of [layout, fallback]) expect(latticeModel.parse(shape, form)).toEqual(form)
      expect(fallbackNoiseBound(shape, fallback)).toBeLessThan(NOISE_LIMIT)
    }),
  )
})

test('too few factors for the selectors are refused', () => {
  expect(
    thrownBy(() => latticeModel.parse(shapeOf(8, 8, 8), layoutOf(8, 1, 15, 1, 1, productsOf(2)))),
  ).toMatchObject(failure('INVALID_MANIFEST', /15 selectors from 2 factors/))
})

describe('noise', () => {
  test("the bound admits every layout that protocol 1's did", () => {
    const upTo = (max, min = 0) => fc.integer({ min, max })
    const sizes = [
      upTo(11),
      upTo(11),
      upTo(1024, 1),
      upTo(2000, 1),
      upTo(12),
      upTo(12),
      upTo(12),
      upTo(2 ** 20, 1),
    ]
    fc.assert(
      fc.property(...sizes, (width, steps, queries, answers, drop, drop0, drop1, bucketCount) => {
        const layout = layoutOf(
          2 ** width,
          1,
          queries,
          answers,
          2 ** Math.min(width, steps),
          dropping(drop, [drop0, drop1]),
        )
        const shape = shapeOf(bucketCount, 1, 1)
        expect(noiseBound(shape, layout)).toBeLessThan(fallbackNoiseBound(shape, layout))
      }),
      { numRuns: 2000 },
    )
  })

  sweepSuites(
    Object.keys(FILLS),
    only('random'),
    only(),
  )('with %s data, the variance is as modelled under several keys', (data) => {
    test.each([
      ['rotated factors', layoutOf(8, 1, 60, 2, 1, { ...productsOf(4), ...dropping(0, [0, 0]) })],
      ['rounded factors', layoutOf(8, 1, 45, 2, 1, { ...productsOf(10), ...dropping(6, [0, 0]) })],
    ])('%s', async (_, layout) => {
      const shape = shapeOf(512, 360, 32)
      const buckets = bucketsOf(shape, latticeModel.parse(shape, layout), FILLS[data])
      const prepared = prepareFor(buckets)
      for (const key of range(4)) {
        const noise = measureNoise(await ask(buckets.pick(key ? undefined : () => 0), prepared))
        expect(noise.largest).toBeLessThan(noiseBound(shape, layout))
        expect(noise.variance / answerVariance(layout)).toBeGreaterThan(0.7)
        expect(noise.variance / answerVariance(layout)).toBeLessThan(1.2)
      }
    })
  })

  sweep(
    [
      ['a chosen layout', shapeOf(64, 2000, 100), undefined, FILLS.random],
      ['constant data', shapeOf(64, 2000, 100), undefined, FILLS['0xFF']],
      [
        'the widest lanes',
        shapeOf(2, 2048, 4096),
        layoutOf(2048, 1, 1, 1, 16, dropping(0, [7, 0])),
        FILLS.random,
      ],
      [
        'a sum that dominates the rounding',
        shapeOf(512, 512, 16),
        layoutOf(8, 1, 64, 1, 1, dropping(10, [0, 0])),
        FILLS.random,
      ],
      [
        'the most columns',
        shapeOf(128, 32768, 64),
        layoutOf(32, 1, 1024, 1, 1, dropping(3, [7, 1])),
        FILLS.random,
      ],
      [
        'the most factors',
        shapeOf(512, 8192, 16),
        layoutOf(8, 1, 1024, 1, 1, productsOf(MAX_FACTORS)),
        FILLS.random,
      ],
      [
        'a rounded key, used the most times',
        shapeOf(2, 2048, 4096),
        layoutOf(2048, 1, 1, 1, 1, ROUNDED),
        FILLS.random,
      ],
    ],
    only('a chosen layout'),
    only('constant data', 'a sum that dominates the rounding', 'a rounded key, used the most times'),
  )('stays inside the bound, and not far inside: %s', async (_, shape, layout, fill) => {
    const buckets = bucketsOf(shape, layout && latticeModel.parse(shape, layout), fill)
    const bound = noiseBound(shape, buckets.setup.parameters)
    const asked = await ask(buckets)
    const { largest } = measureNoise(asked)
    expect(largest).toBeLessThan(bound)
    expect(largest).toBeGreaterThan(bound / 12)
    expect(bound).toBeLessThan(NOISE_LIMIT)
    expect(await asked.decode()).toEqual(buckets.expected)
  })

  test.each([4, 5, 12])('past the limit is an error, never a wrong symbol: %i bits dropped', async (drop) => {
    const shape = shapeOf(8, 8, 8)
    const layout = layoutOf(1, 512, 1, 1, 1, dropping(0, [10, drop]))
    await expect((await ask(bucketsOf(shape, layout))).decode()).rejects.toMatchObject(
      failure('DECODING_FAILED', /noise/),
    )
    expect(thrownBy(() => latticeModel.parse(shape, layout))).toMatchObject(
      failure('INVALID_MANIFEST', /decrypt/),
    )
  })
})

test.each([
  ['flat', layoutOf(8, 1, 1, 1, 1)],
  ['product', layoutOf(8, 1, 4, 1, 1, productsOf(2))],
])("each %s query has a fresh secret key, drawn from the platform's secure source", async (_, layout) => {
  const { setup, positions } = bucketsOf(shapeOf(8, 8, 8), layout)
  const keyOf = async () => hex([(await latticeClient.query(setup, positions)).secret.secretKey])[0]
  expect(await keyOf()).not.toBe(await keyOf())
  const stuck = vi.spyOn(crypto, 'getRandomValues').mockImplementation((array) => array.fill(7))
  const keys = [await keyOf(), await keyOf()]
  stuck.mockRestore()
  expect(keys[0]).toBe(keys[1])
})
