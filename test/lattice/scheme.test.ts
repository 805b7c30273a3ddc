import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { latticeClient } from '../../src/schemes/lattice/client.js'
import { geometryOf } from '../../src/schemes/lattice/layout.js'
import { Machine, POLY_BYTES, TABLES_END } from '../../src/schemes/lattice/machine.js'
import { mapMemory } from '../../src/schemes/lattice/memory-map.js'
import { latticeModel } from '../../src/schemes/lattice/model.js'
import { NOISE_LIMIT, noiseBound } from '../../src/schemes/lattice/noise.js'
import { prepare } from '../../src/schemes/lattice/prepare.js'
import { CIPHER_PRIMES, multiplyMod, PLAIN_MODULUS } from '../../src/schemes/lattice/ring.js'
import { loadSeal, withDecryptor } from '../../src/schemes/lattice/seal.js'
import { latticeServer } from '../../src/schemes/lattice/server.js'
import { PolyReader } from '../../src/schemes/lattice/wire.js'
import { hex, range, seededRandom, seedOf } from '../support/data.js'
import { createEvaluator } from '../support/evaluator.js'
import { failure, thrownBy } from '../support/servers.js'

const [Q] = CIPHER_PRIMES
const random = seededRandom('lattice')
const shapeOf = (bucketCount, bucketSize, symbolBytes) => ({
  bucketCount,
  bucketSize,
  symbolBytes,
  failureLog2: -40,
})
const layoutOf = (
  laneWidth,
  lanesPerBucket,
  queryCount,
  answerCount,
  babySteps,
  queryDropBits = 6,
  answerDropBits = [8, 1],
) => ({
  laneWidth,
  lanesPerBucket,
  queryCount,
  answerCount,
  babySteps,
  queryDropBits,
  answerDropBits,
})

function bucketsOf(shape, parameters = latticeModel.choose(shape), fill = random.bytes) {
  const { bucketCount, bucketSize, symbolBytes } = shape
  const buckets = range(bucketCount).map(() => fill(bucketSize * symbolBytes))
  const symbols = (bucket, first, count) =>
    buckets[bucket].subarray(first * symbolBytes, (first + count) * symbolBytes)
  const read = (bucket, first, count, target, offset) =>
    new Uint8Array(target.buffer, target.byteOffset + offset).set(symbols(bucket, first, count))
  const setup = { shape, parameters, seed: seedOf('mask') }
  const positions = range(bucketCount).map(
    (bucket) => [bucketSize - 1, 0][bucket % 5] ?? random.below(bucketSize),
  )
  return {
    setup,
    read,
    positions,
    expected: hex(positions.map((position, bucket) => symbols(bucket, position, 1))),
  }
}

async function ask(
  { setup, read, positions },
  prepared = latticeServer.prepare(setup, read, { slotCount: 1 }),
) {
  const { messages, secret } = await latticeClient.query(setup, positions)
  const answer = latticeServer.answer(setup, prepared, messages[0], 0)
  const { groupCount } = geometryOf(setup.shape, setup.parameters)
  const reader = new PolyReader(answer, 'DECODING_FAILED')
  const readPoly = (drop, poly = new Uint32Array(4096)) => (reader.poly(poly, Q, drop), poly)
  const ciphers = range(groupCount * setup.parameters.answerCount).map(() =>
    setup.parameters.answerDropBits.map((drop) => readPoly(drop)),
  )
  return { secret, ciphers, decode: async () => hex(await latticeClient.decode(setup, secret, [answer])) }
}

/** The largest distance of c0 + c1·s from a multiple of Q/t. */
function measureNoise({ secret, ciphers }) {
  const machine = Machine.create(TABLES_END + POLY_BYTES)
  const poly = machine.poly(TABLES_END)
  const key = new Uint32Array(secret.secretKey.slice(-3 * 8 * 4096).buffer)
  let largest = 0
  for (const [c0, c1] of ciphers) {
    poly.set(c1)
    machine.forward(TABLES_END, Q)
    poly.set(poly.map((x, i) => multiplyMod(x, key[2 * i], Q)))
    machine.inverse(TABLES_END, Q)
    poly.forEach((x, i) => {
      const scaled = ((x + c0[i]) * PLAIN_MODULUS) % Q
      largest = Math.max(largest, Math.min(scaled, Q - scaled) / PLAIN_MODULUS)
    })
  }
  return largest
}

test.each([
  ['no rotations', shapeOf(100, 30, 9), layoutOf(1, 40, 4, 1, 1)],
  ["Horner's rule alone", shapeOf(500, 48, 7), layoutOf(8, 1, 2, 2, 1)],
  ['baby steps alone', shapeOf(300, 24, 15), layoutOf(4, 3, 2, 2, 4)],
  ['baby and giant steps', shapeOf(20, 700, 100), layoutOf(64, 3, 2, 2, 8)],
  ['several groups', shapeOf(700, 33, 32), layoutOf(16, 1, 3, 1, 2)],
])("every slot equals node-seal's evaluator's: %s", async (_, shape, layout) => {
  const buckets = bucketsOf(shape, latticeModel.parse(shape, layout))
  const { secret, ciphers, decode } = await ask(buckets)
  const evaluator = await createEvaluator(buckets.setup, buckets.read)
  const ours = withDecryptor(await loadSeal(), secret.secretKey, (decrypt) => ciphers.map(decrypt))
  expect(ours.map(String)).toEqual(
    evaluator.decrypt(evaluator.answer(evaluator.query(buckets.positions))).map(String),
  )
  expect(await decode()).toEqual(buckets.expected)
  evaluator.free()
})

test('a database spread over several memories gives the same symbols', async () => {
  const shape = shapeOf(100, 200, 90)
  const buckets = bucketsOf(shape, layoutOf(64, 1, 1, 3, 1))
  const map = mapMemory(shape, buckets.setup.parameters, 1, 2 ** 22)
  expect(map.memoryBytes.length).toBeGreaterThan(2)
  expect(await (await ask(buckets, prepare(buckets.setup, buckets.read, map))).decode()).toEqual(
    buckets.expected,
  )
})

test('too many threads for one memory is a clear error', () => {
  const layout = layoutOf(8, 1, 1024, 4, 1)
  expect(thrownBy(() => mapMemory(shapeOf(512, 8192, 64), layout, 64))).toMatchObject(
    failure('LIMIT_EXCEEDED', /fewer threads/),
  )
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

test('a chosen layout always passes the checks of a client', () => {
  const size = (bits) => fc.double({ min: 0, max: bits, noNaN: true }).map((power) => Math.round(2 ** power))
  fc.assert(
    fc.property(size(13), size(18), size(12), (...sizes) => {
      const layout = latticeModel.choose(shapeOf(...sizes))
      expect(latticeModel.parse(shapeOf(...sizes), layout)).toEqual(layout)
    }),
  )
})

describe('noise', () => {
  const constant = (byte) => (length) => new Uint8Array(length).fill(byte)
  test.each([
    ['a chosen layout', shapeOf(64, 2000, 100), undefined, random.bytes],
    ['constant data', shapeOf(64, 2000, 100), undefined, constant(255)],
    ['the widest lanes', shapeOf(2, 2048, 4096), layoutOf(2048, 1, 1, 1, 16, 0, [7, 0]), random.bytes],
    [
      'a sum that dominates the rounding',
      shapeOf(512, 512, 16),
      layoutOf(8, 1, 64, 1, 1, 10, [0, 0]),
      random.bytes,
    ],
    ['the most columns', shapeOf(128, 32768, 64), layoutOf(32, 1, 1024, 1, 1, 3, [7, 1]), random.bytes],
  ])('stays inside the bound, and not far inside: %s', async (_, shape, layout, fill) => {
    const buckets = bucketsOf(shape, layout && latticeModel.parse(shape, layout), fill)
    const bound = noiseBound(shape, buckets.setup.parameters)
    const asked = await ask(buckets)
    expect(measureNoise(asked)).toBeLessThan(bound)
    expect(measureNoise(asked)).toBeGreaterThan(bound / 12)
    expect(bound).toBeLessThan(NOISE_LIMIT)
    expect(await asked.decode()).toEqual(buckets.expected)
  })

  test.each([4, 5, 12])('past the limit is an error, never a wrong symbol: %i bits dropped', async (drop) => {
    const shape = shapeOf(8, 8, 8)
    const layout = layoutOf(1, 512, 1, 1, 1, 0, [10, drop])
    await expect((await ask(bucketsOf(shape, layout))).decode()).rejects.toMatchObject(
      failure('DECODING_FAILED', /noise/),
    )
    expect(thrownBy(() => latticeModel.parse(shape, layout))).toMatchObject(
      failure('INVALID_MANIFEST', /decrypt/),
    )
  })
})

test("each query has a fresh secret key, drawn from the platform's secure source", async () => {
  const { setup, positions } = bucketsOf(shapeOf(8, 8, 8))
  const keyOf = async () => hex([(await latticeClient.query(setup, positions)).secret.secretKey])[0]
  expect(await keyOf()).not.toBe(await keyOf())
  const stuck = vi.spyOn(crypto, 'getRandomValues').mockImplementation((array) => array.fill(7))
  const keys = [await keyOf(), await keyOf()]
  stuck.mockRestore()
  expect(keys[0]).toBe(keys[1])
})
