// The server's operations on ciphertexts, against node-seal's.
import { describe, expect, test } from 'vitest'
import { Arena } from '../../src/kernels/kernels.js'
import { QueryWriter } from '../../src/schemes/lattice/client/query-writer.js'
import { loadSeal } from '../../src/schemes/lattice/client/seal.js'
import {
  readKey,
  readPoly,
  readSeededCipher,
  writePoly,
} from '../../src/schemes/lattice/client/seal-format.js'
import { KEY_BYTES, KeySwitcher, switchSpace } from '../../src/schemes/lattice/server/key-switch.js'
import {
  Cipher,
  cipherBytes,
  Machine,
  POLY_BYTES,
  TABLES_END,
} from '../../src/schemes/lattice/server/machine.js'
import { MULTIPLIER_BYTES, multiply, storeMultiplier } from '../../src/schemes/lattice/server/products.js'
import { QueryReader } from '../../src/schemes/lattice/server/query-reader.js'
import { expandSeed, samplerSpace } from '../../src/schemes/lattice/server/sampler.js'
import { writeAnswer } from '../../src/schemes/lattice/server/server.js'
import { keyFormsOf, listKeys } from '../../src/schemes/lattice/shared/keys.js'
import { rotationOrder, slotPositions } from '../../src/schemes/lattice/shared/ntt-tables.js'
import {
  ALL_PRIMES,
  bitsOf,
  FACTOR_PRIMES,
  keyPrimesOf,
  PLAIN_MODULUS,
  Q0,
  SCAN_PRIMES,
} from '../../src/schemes/lattice/shared/ring.js'
import { PolyReader, PolyWriter } from '../../src/schemes/lattice/shared/wire.js'
import { range, seededRandom } from '../support/data.js'
import { layoutOf } from '../support/lattice.js'

const random = seededRandom('seal')
const machine = Machine.create(2 ** 24)
const { kernels } = machine
const arena = new Arena(TABLES_END)
const sampler = samplerSpace(arena)
const switcher = new KeySwitcher(machine, switchSpace(arena))
const [source, other, target] = range(3).map(() => new Cipher(arena.take(cipherBytes(ALL_PRIMES))))
const [key, order, multiplier, A] = [KEY_BYTES, 8192, MULTIPLIER_BYTES, POLY_BYTES].map((bytes) =>
  arena.take(bytes),
)
const get = (address) => [...machine.poly(address)]
const mod = (value, q) => Number(((value % BigInt(q)) + BigInt(q)) % BigInt(q))
/** Each polynomial of a ciphertext, in SEAL's order. */
const addressesOf = (cipher, primes) =>
  [0, 1].flatMap((component) => primes.map((q) => cipher.poly(q, component)))

async function toolsFor(primes) {
  const { library, context, encoder } = await loadSeal(primes)
  const none = library.ComprModeType.none
  const generator = library.KeyGenerator(context)
  const encryptor = library.Encryptor(context, generator.createPublicKey(), generator.secretKey())
  const decryptor = library.Decryptor(context, generator.secretKey())
  const evaluator = library.Evaluator(context)
  const loaded = (bytes, object = library.CipherText()) => (object.loadArray(context, bytes), object)
  const polysOf = (cipher, count) => range(count).map((i) => [...readPoly(cipher.saveArray(none), i)])
  /** The ciphertext in NTT form `like`, with other polynomials, in coefficient form. */
  function replaced(like, polys) {
    const bytes = like.saveArray(none)
    polys.forEach((poly, i) => writePoly(bytes, i, poly, Infinity))
    return evaluator.cipherTransformFromNtt(loaded(bytes))
  }
  function encrypted() {
    const slots = Uint32Array.from(random.many(4096, PLAIN_MODULUS))
    const seeded = encryptor.encryptSymmetricSerializable(encoder.encode(slots)).saveArray(none)
    const ntt = evaluator.cipherTransformToNtt(loaded(seeded))
    const polys = polysOf(ntt, 2 * primes.length)
    function putInto(cipher) {
      kernels.clear(cipher.start, cipherBytes(ALL_PRIMES))
      addressesOf(cipher, primes).forEach((address, i) => machine.poly(address).set(polys[i]))
    }
    return { slots, seeded, cipher: loaded(seeded), ntt, polys, putInto }
  }
  /** Carries SEAL's key through a query's bytes, into `key`. */
  function carry(layout, form, serializable) {
    const saved = serializable.saveArray(none)
    const writer = new QueryWriter(layout, { groupCount: 1 })
    writer.writeKey(form, readKey(saved, primes.length))
    new QueryReader(writer.bytes, layout, sampler).readKey(machine, key, form)
    return saved
  }
  const slotsOf = (cipher) => [...encoder.decode(decryptor.decrypt(cipher), false)]
  const budgetOf = (cipher) => decryptor.invariantNoiseBudget(cipher)
  return {
    library,
    context,
    encoder,
    generator,
    evaluator,
    none,
    loaded,
    polysOf,
    replaced,
    encrypted,
    carry,
    slotsOf,
    budgetOf,
  }
}

test('no key has more than 106 bits of modulus', () => {
  expect(ALL_PRIMES.reduce((bits, prime) => bits + bitsOf(prime), 0)).toBe(106)
})

describe.each([
  ['flat', SCAN_PRIMES, {}],
  ['product', FACTOR_PRIMES, { factorCount: 2 }],
])('with the primes of %s queries', async (_, primes, changes) => {
  const tools = await toolsFor(primes)
  const { library, context, encoder, generator, evaluator, none, loaded, polysOf, slotsOf, budgetOf } = tools
  const { slots, seeded, cipher, ntt, polys, putInto } = tools.encrypted()

  test('the primes are the ones that SEAL picks', () => {
    expect([...context.keyContextData.parms.coeffModulus].map(Number)).toEqual(keyPrimesOf(primes))
  })

  test('the NTT has the same roots and order', () => {
    polysOf(cipher, primes.length).forEach((poly, prime) => {
      machine.poly(A).set(poly)
      machine.forward(A, primes[prime])
      expect(get(A)).toEqual(polys[prime])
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
    expandSeed(machine, sampler, readSeededCipher(seeded, primes.length).seed, primes, (q) =>
      target.poly(q, 1),
    )
    expect(primes.map((q) => get(target.poly(q, 1)))).toEqual(
      polysOf(cipher, 2 * primes.length).slice(primes.length),
    )
  })

  test('a sample that would be biased is redrawn from after the last polynomial', () => {
    const wordAt = (address) => new BigUint64Array(machine.memory.buffer, address, 512)
    const limit = 2n ** 64n - 1n - ((2n ** 64n - 1n) % BigInt(Q0)) - 1n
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
    expandSeed(planted, sampler, random.bytes(64), primes, (q) => target.poly(q, 1))
    kernels.blake2xb(A, sampler.seed, 8 * primes.length, 1, sampler.work)
    expect(get(target.poly(Q0, 1)).slice(5, 8)).toEqual(
      [wordAt(A)[0], limit - 1n, wordAt(A)[1]].map((x) => mod(x, Q0)),
    )
  })

  test.each([2048, 8, 2])('rotating lanes of %i gives the same slots, with no more noise', (laneWidth) => {
    const layout = layoutOf(laneWidth, 1, 2, 1, 2, changes)
    const form = keyFormsOf(layout).babyStep
    const saved = tools.carry(layout, form, generator.createGaloisKeysSerializable(Int32Array.of(form.step)))
    machine.write(order, rotationOrder(form.step))
    putInto(source)
    switcher.rotate(target, source, { key, order }, primes)
    const ours = tools.replaced(ntt, addressesOf(target, primes).map(get))
    const theirs = evaluator.rotateRows(cipher, form.step, loaded(saved, library.GaloisKeys()))
    expect(slotsOf(ours)).toEqual(slotsOf(theirs))
    expect(budgetOf(ours)).toBeGreaterThanOrEqual(budgetOf(theirs) - 1)
  })
})

test('the modulus switch gives the same residues', async () => {
  const { encrypted, evaluator, polysOf } = await toolsFor(SCAN_PRIMES)
  const { cipher, putInto } = encrypted()
  for (const settled of [true, false]) {
    putInto(source)
    const writer = new PolyWriter(2 * 512 * 28)
    writeAnswer(machine, writer, source, [0, 0], settled)
    const reader = new PolyReader(writer.bytes, 'DECODING_FAILED')
    for (const expected of polysOf(evaluator.cipherModSwitchToNext(cipher), 2)) {
      reader.poly(machine.poly(A), Q0)
      expect(get(A)).toEqual(expected)
    }
  }
})

test('a product has the slots of the tensor that SEAL relinearises and switches, with little more noise', async () => {
  const tools = await toolsFor(FACTOR_PRIMES)
  const { library, generator, evaluator, loaded, slotsOf, budgetOf } = tools
  const [left, right] = [tools.encrypted(), tools.encrypted()]
  const layout = layoutOf(1, 1, 1, 1, 1, { factorCount: 2 })
  const saved = tools.carry(layout, listKeys(keyFormsOf(layout))[0], generator.createRelinKeysSerializable())

  const terms = [
    [[0, 0]],
    [
      [0, 1],
      [1, 0],
    ],
    [[1, 1]],
  ]
  const tensor = terms.flatMap((pairs) =>
    FACTOR_PRIMES.map((q, prime) =>
      range(4096).map((i) => {
        const at = ({ polys }, component) => BigInt(polys[3 * component + prime][i])
        return mod(
          pairs.reduce((sum, [a, b]) => sum + at(left, a) * at(right, b), 0n) * BigInt(PLAIN_MODULUS),
          q,
        )
      }),
    ),
  )
  const threeParts = evaluator.cipherTransformToNtt(evaluator.multiply(left.cipher, right.cipher))
  const theirs = evaluator.cipherModSwitchToNext(
    evaluator.relinearize(tools.replaced(threeParts, tensor), loaded(saved, library.RelinKeys())),
  )

  left.putInto(source)
  right.putInto(other)
  storeMultiplier(machine, multiplier, other)
  multiply(switcher, target, source, multiplier, key)
  const ours = tools.replaced(
    evaluator.cipherTransformToNtt(theirs),
    addressesOf(target, SCAN_PRIMES).map(get),
  )

  const minusQ = -FACTOR_PRIMES.reduce((product, q) => product * BigInt(q), 1n)
  expect(slotsOf(theirs)).toEqual(
    range(4096).map((i) => mod(minusQ * BigInt(left.slots[i] * right.slots[i]), PLAIN_MODULUS)),
  )
  expect(slotsOf(ours)).toEqual(slotsOf(theirs))
  // The coarse key about doubles the noise of a product of fresh factors.
  expect(budgetOf(ours)).toBeGreaterThanOrEqual(budgetOf(theirs) - 2)
})
