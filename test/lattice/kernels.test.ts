// Each kernel against BigInt arithmetic.
import { chacha20, chacha8 } from '@noble/ciphers/chacha.js'
import { describe, expect, test } from 'vitest'
import { Arena } from '../../src/kernels/kernels.js'
import { inverseNtt } from '../../src/schemes/lattice/client/query-writer.js'
import { Machine, NOTHING, POLY_BYTES, TABLES_END } from '../../src/schemes/lattice/server/machine.js'
import { minimalRoot } from '../../src/schemes/lattice/shared/ntt-tables.js'
import {
  ALL_PRIMES,
  multiplyMod,
  PLAIN_MODULUS,
  Q0,
  SCAN_PRIMES,
} from '../../src/schemes/lattice/shared/ring.js'
import { PolyReader, PolyWriter } from '../../src/schemes/lattice/shared/wire.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { only, RELEASE, sweepSuites } from '../support/wide.js'

const random = seededRandom('kernels')
const machine = Machine.create(2 ** 26)
const { kernels } = machine
const arena = new Arena(TABLES_END)
const [A, B, C, D] = range(4).map(() => arena.take(4 * POLY_BYTES))

const put = (address, values) => machine.poly(address).set(values)
const get = (address) => [...machine.poly(address)]
const mod = (value, q) => Number(((value % BigInt(q)) + BigInt(q)) % BigInt(q))
/** Random values below a bound, a third of them at its edges and its middle. */
const edgy = (bound) =>
  range(4096).map(
    () => [0, 1, bound >>> 1, (bound >>> 1) + 1, bound - 1][random.below(15)] ?? random.below(bound),
  )

sweepSuites([...ALL_PRIMES, PLAIN_MODULUS], only(ALL_PRIMES[0]))('modulo %i', (q) => {
  test('the forward NTT evaluates at odd powers of the root, from lazy inputs', () => {
    for (const poly of [edgy(2 * q), Array(4096).fill(2 * q - 1)]) {
      put(A, poly)
      machine.forward(A, q)
      for (const index of [0, 1, 2, 3, 4095, ...random.many(12, 4096)]) {
        const reversed = parseInt([...index.toString(2).padStart(12, '0')].reverse().join(''), 2)
        const point = BigInt(minimalRoot(q)) ** BigInt(2 * reversed + 1) % BigInt(q)
        expect(machine.poly(A)[index]).toBe(
          Number(poly.reduceRight((sum, c) => (sum * point + BigInt(c)) % BigInt(q), 0n)),
        )
      }
    }
  })

  test("the inverse NTT is the client's, and the forward one undoes it, over many polynomials", () => {
    const twoValued = (mask) => range(4096).map((i) => (i & mask ? q - 1 : 0))
    const polys = [edgy(q), Array(4096).fill(q - 1), ...range(12).map((bit) => twoValued(1 << bit))]
    for (const poly of [
      ...polys,
      ...range(200).map(() => new Uint32Array(random.bytes(16384).buffer).map((x) => x % q)),
    ]) {
      const expected = Uint32Array.from(poly)
      inverseNtt(expected, q)
      put(A, poly)
      machine.inverse(A, q)
      expect(String(machine.poly(A))).toBe(String(expected))
      machine.forward(A, q)
      expect(String(machine.poly(A))).toBe(String(poly))
    }
  })

  test('a long chain of transforms unwinds, so no rare value overflows', RELEASE, () => {
    const poly = edgy(q)
    put(A, poly)
    for (const direction of ['forward', 'inverse']) for (let i = 0; i < 20_000; i++) machine[direction](A, q)
    expect(get(A)).toEqual(poly)
  })

  test('a product of residues is exact', () => {
    const [a, b] = [edgy(2 ** 30), edgy(q)]
    expect(a.map((x, i) => multiplyMod(x, b[i], q))).toEqual(
      a.map((x, i) => mod(BigInt(x) * BigInt(b[i]), q)),
    )
  })

  test('coefficient-wise kernels', () => {
    const scale = q - 2
    for (const [sourceBound, run, expected] of [
      [q, () => kernels.add(A, B, q), (a, b) => a + b],
      [4 * q, () => kernels.subtractScale(A, B, scale, q), (a, b) => (a - b) * BigInt(scale)],
      [2 * q, () => kernels.scaleAdd(A, B, scale, q), (a, b) => a * BigInt(scale) + b],
    ]) {
      const [a, b] = [edgy(q), edgy(sourceBound)]
      put(A, a)
      put(B, b)
      run()
      expect(get(A)).toEqual(a.map((_, i) => mod(expected(BigInt(a[i]), BigInt(b[i]), i), q)))
    }
  })

  test('products of pairs', () => {
    const fill = (start, stride) =>
      [0, 1].map((i) => {
        put(start + i * stride, edgy(q))
        return get(start + i * stride).map(BigInt)
      })
    const [[a, b], [c, d]] = [fill(B, POLY_BYTES), fill(C, 2 * POLY_BYTES)]
    for (const factor of [C, C + 2 * POLY_BYTES]) kernels.shoupQuotients(factor, q)
    const expectAt = (address, valueAt) =>
      expect(get(address)).toEqual(range(4096).map((i) => mod(valueAt(i), q)))

    const [x, y] = fill(A, POLY_BYTES)
    kernels.multiplyAddPair(A, B, C, q)
    expectAt(A, (i) => x[i] + a[i] * c[i])
    expectAt(A + POLY_BYTES, (i) => y[i] + a[i] * d[i])

    const [u, v] = fill(A, POLY_BYTES)
    kernels.addTensor(A, D, B, C, q)
    expectAt(A, (i) => u[i] + a[i] * c[i])
    expectAt(A + POLY_BYTES, (i) => v[i] + a[i] * d[i] + b[i] * c[i])
    expectAt(D, (i) => b[i] * d[i])
  })

  test.each(ALL_PRIMES)('signed values carry over to %i', (to) => {
    const [poly, addend] = [edgy(q), edgy(2 * to)]
    const signed = poly.map((x) => BigInt(x > q / 2 ? x - q : x))
    put(A, poly)
    put(C, addend)
    kernels.scaleSigned(B, NOTHING, A, q, to - 3, to)
    expect(get(B)).toEqual(signed.map((x) => mod(-3n * x, to)))
    kernels.scaleSigned(B, C, A, q, 12345, to)
    expect(get(B)).toEqual(signed.map((x, i) => mod(12345n * x + BigInt(addend[i]), to)))
    if (q >= 4 * to) return
    kernels.recentre(B, A, q, to)
    expect(Math.max(...get(B))).toBeLessThan(2 * to)
    expect(get(B).map((x) => x % to)).toEqual(signed.map((x) => mod(x, to)))
  })
})

describe.each(SCAN_PRIMES)('the scan modulo %i', (q) => {
  // Beside the extreme residues, those whose two limbs are both as large as limbs get.
  const limbs = [-8192, 8191].flatMap((low) => [-8187, 8187].map((high) => (low + high * 16384 + q) % q))
  const extremes = [0, q - 1, q >> 1, (q >> 1) + 1, ...limbs]
  const cases = {
    random: () => edgy(q),
    extreme: (shift) => range(4096).map((i) => extremes[(i >> shift) % 8]),
  }

  test.each([
    ['random', 1, 1],
    ['random', 17, 3],
    ['random', 35, 4],
    ['extreme', 16, 2],
    ['extreme', 65, 1],
  ])('%s residues, %i inputs, %i outputs', (kind, inputCount, outputCount) => {
    const area = new Arena(2 ** 24)
    const [inputs, matrix, outputs] = [2 ** 23, 2 ** 23, 2 ** 20].map((bytes) => area.take(bytes))
    const ciphers = range(inputCount).map(() => [cases[kind](0), cases[kind](6)])
    const plains = range(inputCount * outputCount).map(() => cases[kind](3))
    ciphers.forEach(([c0, c1], i) => {
      put(A, c0)
      put(B, c1)
      kernels.storeInput(inputs, i, inputCount, A, B - A, q)
    })
    plains.forEach((plain, i) => {
      put(A, plain)
      kernels.storePlaintexts(
        matrix,
        Math.floor(i / inputCount),
        outputCount,
        i % inputCount,
        inputCount,
        A,
        0,
        1,
        q,
      )
    })
    kernels.scan(
      outputs,
      2 * POLY_BYTES,
      outputCount,
      inputs,
      256 * inputCount,
      inputCount,
      matrix,
      256,
      0,
      q,
      1,
      0,
    )
    for (const output of range(outputCount)) {
      for (const component of [0, 1]) {
        const sumAt = (x) =>
          ciphers.reduce(
            (sum, c, i) => sum + BigInt(c[component][x]) * BigInt(plains[output * inputCount + i][x]),
            0n,
          )
        expect(get(outputs + (2 * output + component) * POLY_BYTES)).toEqual(
          range(4096).map((x) => mod(sumAt(x), q)),
        )
      }
    }
  })
})

describe('bit packing', () => {
  const q = Q0
  test.each([0, 1, 2, 9, 12])('dropping %i bits rounds to the nearest, ties to even', (drop) => {
    const poly = edgy(q)
    const writer = new PolyWriter(512 * (28 - drop))
    writer.poly(Uint32Array.from(poly), q, drop)
    const read = new Uint32Array(4096)
    new PolyReader(writer.bytes, 'DECODING_FAILED').poly(read, q, drop)
    const nearest = (x) => (x % 1 === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))
    expect([...read]).toEqual(poly.map((x) => nearest(x / 2 ** drop) * 2 ** drop))
  })

  test('a coefficient past the modulus is refused', () => {
    const reader = new PolyReader(new Uint8Array(512 * 28).fill(255), 'INVALID_REQUEST')
    expect(thrownBy(() => reader.poly(new Uint32Array(4096), q))).toMatchObject(
      failure('INVALID_REQUEST', /out of range/),
    )
  })
})

test.each([
  [8, chacha8],
  [20, chacha20],
])("the stream of %i rounds is @noble/ciphers'", (rounds, chacha) => {
  const [key, data] = [random.bytes(32), random.bytes(3 * 256)]
  machine.write(A, data)
  machine.write(B, key)
  kernels.xorStream(A, data.length, B, 7, 2 ** 31 + 5, rounds, C)
  const nonce = new Uint8Array(Uint32Array.of(7, 2 ** 31 + 5, 0).buffer)
  expect(machine.bytes.slice(A, A + data.length)).toEqual(chacha(key, nonce, data))
})
