// Each kernel against BigInt arithmetic or node-seal.
import { describe, expect, test } from 'vitest'
import { Arena } from '../../src/kernels/kernels.js'
import { CIPHER_BYTES, Ciphers, cipherSpace, KEY_BYTES, polyOf } from '../../src/schemes/lattice/ciphers.js'
import { Machine, POLY_BYTES, TABLES_END } from '../../src/schemes/lattice/machine.js'
import { minimalRoot, rotationOrder, slotPositions } from '../../src/schemes/lattice/ntt-tables.js'
import { CIPHER_PRIMES, KEY_PRIMES, PLAIN_MODULUS } from '../../src/schemes/lattice/ring.js'
import { expandSeed } from '../../src/schemes/lattice/sampler.js'
import {
  readGaloisKey,
  readPoly,
  readSeededCipher,
  writePoly,
} from '../../src/schemes/lattice/seal-format.js'
import { loadSeal } from '../../src/schemes/lattice/seal.js'
import { PolyReader, PolyWriter } from '../../src/schemes/lattice/wire.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const random = seededRandom('kernels')
const machine = Machine.create(2 ** 26)
const { kernels } = machine
const arena = new Arena(TABLES_END)
const [A, B, C] = range(3).map(() => arena.take(2 * POLY_BYTES))
const space = cipherSpace(arena)

const put = (address, values) => machine.poly(address).set(values)
const get = (address) => [...machine.poly(address)]
const mod = (value, q) => Number(((value % BigInt(q)) + BigInt(q)) % BigInt(q))
/** Random values below a bound, a third of them at its edges and its middle. */
const edgy = (bound) =>
  range(4096).map(
    () => [0, 1, bound >>> 1, (bound >>> 1) + 1, bound - 1][random.below(15)] ?? random.below(bound),
  )

describe.each([...KEY_PRIMES, PLAIN_MODULUS])('modulo %i', (q) => {
  test('the forward NTT evaluates at odd powers of the root, from lazy inputs', () => {
    for (const poly of [edgy(4 * q), Array(4096).fill(4 * q - 1)]) {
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

  test('the inverse NTT undoes it', () => {
    for (const poly of [edgy(2 * q), Array(4096).fill(2 * q - 1)]) {
      put(A, poly)
      machine.inverse(A, q)
      expect(Math.max(...get(A))).toBeLessThan(q)
      machine.forward(A, q)
      expect(get(A)).toEqual(poly.map((x) => x % q))
    }
  })

  test('coefficient-wise kernels', () => {
    const scale = q - 2
    const factor = edgy(q)
    put(C, factor)
    kernels.shoupQuotients(C, q)
    for (const [sourceBound, run, expected] of [
      [q, () => kernels.add(A, B, q), (a, b) => a + b],
      [q, () => kernels.multiplyAdd(A, B, C, q), (a, b, i) => a + b * BigInt(factor[i])],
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

  test('recentre keeps the signed value', () => {
    for (const to of KEY_PRIMES) {
      const poly = edgy(q)
      put(A, poly)
      kernels.recentre(B, A, q, to)
      expect(Math.max(...get(B))).toBeLessThan(4 * to)
      expect(get(B).map((x) => x % to)).toEqual(poly.map((x) => mod(BigInt(x > q / 2 ? x - q : x), to)))
    }
  })
})

describe.each(CIPHER_PRIMES)('the scan modulo %i', (q) => {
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
      kernels.storePlaintext(
        matrix,
        Math.floor(i / inputCount),
        outputCount,
        i % inputCount,
        inputCount,
        A,
        q,
      )
    })
    kernels.scan(outputs, 2 * POLY_BYTES, POLY_BYTES, outputCount, inputs, inputCount, matrix, q)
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
  const q = CIPHER_PRIMES[0]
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

describe('against node-seal', async () => {
  const { library, context, encoder } = await loadSeal()
  const none = library.ComprModeType.none
  const generator = library.KeyGenerator(context)
  const encryptor = library.Encryptor(context, generator.createPublicKey(), generator.secretKey())
  const decryptor = library.Decryptor(context, generator.secretKey())
  const evaluator = library.Evaluator(context)
  const ciphers = new Ciphers(machine, space)
  const [source, target, key, order] = [CIPHER_BYTES, CIPHER_BYTES, KEY_BYTES, 8192].map((bytes) =>
    arena.take(bytes),
  )
  const slots = Uint32Array.from(edgy(PLAIN_MODULUS))
  const seeded = encryptor.encryptSymmetricSerializable(encoder.encode(slots)).saveArray(none)
  const loaded = (bytes, object = library.CipherText()) => (object.loadArray(context, bytes), object)
  const polysOf = (cipher, count) => range(count).map((i) => [...readPoly(cipher.saveArray(none), i)])
  const putNtt = (address) =>
    polysOf(evaluator.cipherTransformToNtt(loaded(seeded)), 4).forEach((poly, i) =>
      put(address + i * POLY_BYTES, poly),
    )

  test('the primes are the ones that SEAL picks', () => {
    expect([...context.keyContextData.parms.coeffModulus].map(Number)).toEqual(KEY_PRIMES)
  })

  test('the NTT has the same roots and order', () => {
    const expected = polysOf(evaluator.cipherTransformToNtt(loaded(seeded)), 2)
    polysOf(loaded(seeded), 2).forEach((poly, prime) => {
      put(A, poly)
      machine.forward(A, CIPHER_PRIMES[prime])
      expect(get(A)).toEqual(expected[prime])
    })
  })

  test('slots encode to the same plaintext', () => {
    slotPositions().forEach((position, slot) => (machine.poly(A)[position] = slots[slot]))
    machine.inverse(A, PLAIN_MODULUS)
    const words = new Uint32Array(
      encoder
        .encode(slots)
        .saveArray(none)
        .slice(-8 * 4096).buffer,
    )
    expect(get(A)).toEqual([...words.filter((_, i) => i % 2 === 0)])
  })

  test('a seed expands to the same polynomials', () => {
    expandSeed(machine, space.sampler, readSeededCipher(seeded, 2).seed, [A, B])
    expect([get(A), get(B)]).toEqual(polysOf(loaded(seeded), 4).slice(2))
  })

  test('a sample that would be biased is redrawn from after the last polynomial', () => {
    const seed = random.bytes(64)
    const wordAt = (address) => new BigUint64Array(machine.memory.buffer, address, 4096)
    const limit = 2n ** 64n - 1n - ((2n ** 64n - 1n) % BigInt(KEY_PRIMES[0])) - 1n
    // Such a seed takes 2^23 tries to find, so the samples are planted.
    const planted = Object.create(machine, {
      kernels: {
        value: {
          ...kernels,
          blake2xb(address, seedAt, first, ...rest) {
            kernels.blake2xb(address, seedAt, first, ...rest)
            if (first === 0) wordAt(address).set([limit, limit - 1n, 2n ** 64n - 1n], 5)
          },
        },
      },
    })
    expandSeed(planted, space.sampler, seed, [A, B])
    kernels.blake2xb(C, space.sampler.seed, 16, 1, space.sampler.work)
    expect(get(A).slice(5, 8)).toEqual(
      [wordAt(C)[0], limit - 1n, wordAt(C)[1]].map((x) => mod(x, KEY_PRIMES[0])),
    )
  })

  test('the modulus switch gives the same residues', () => {
    putNtt(source)
    const writer = new PolyWriter(2 * 512 * 28)
    ciphers.writeAnswer(writer, source, [0, 0])
    const reader = new PolyReader(writer.bytes, 'DECODING_FAILED')
    for (const expected of polysOf(evaluator.cipherModSwitchToNext(loaded(seeded)), 2)) {
      reader.poly(machine.poly(A), CIPHER_PRIMES[0])
      expect(get(A)).toEqual(expected)
    }
  })

  test.each([1, 256, 1024])('a rotation by %i gives the same slots, with no more noise', (step) => {
    const saved = generator.createGaloisKeysSerializable(Int32Array.of(step)).saveArray(none)
    const writer = new PolyWriter(2 * (64 + 85 * 512))
    for (const { seed, first } of readGaloisKey(saved)) {
      writer.seed(seed)
      first.forEach((poly, prime) => writer.poly(poly, KEY_PRIMES[prime]))
    }
    ciphers.readKey(key, new PolyReader(writer.bytes, 'INVALID_REQUEST'))
    machine.write(order, rotationOrder(step))
    putNtt(source)
    machine.bytes.fill(0, target, target + CIPHER_BYTES)
    ciphers.addRotated(target, source, key, order)

    const bytes = evaluator.cipherTransformToNtt(loaded(seeded)).saveArray(none)
    for (const i of range(4))
      writePoly(bytes, i, machine.poly(polyOf(target, i >> 1, i & 1)), CIPHER_PRIMES[i & 1])
    const ours = evaluator.cipherTransformFromNtt(loaded(bytes))
    const theirs = evaluator.rotateRows(loaded(seeded), step, loaded(saved, library.GaloisKeys()))
    const slotsOf = (cipher) => [...encoder.decode(decryptor.decrypt(cipher), false)]
    expect(slotsOf(ours)).toEqual(slotsOf(theirs))
    expect(decryptor.invariantNoiseBudget(ours)).toBeGreaterThanOrEqual(
      decryptor.invariantNoiseBudget(theirs) - 1,
    )
  })
})
