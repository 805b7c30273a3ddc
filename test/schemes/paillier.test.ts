import { checkPrimeSync } from 'node:crypto'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { generateRandomKeys, PrivateKey, PublicKey } from 'paillier-bigint'
import { expect, test } from 'vitest'
import { buildDatabase } from '../../server/index.js'
import { isProbablePrime, PaillierKey } from '../../src/schemes/paillier/keys.js'
import { paillierModel } from '../../src/schemes/paillier/model.js'
import { modulo, products } from '../../src/schemes/paillier/products.js'
import { paillierServer } from '../../src/schemes/paillier/server.js'
import { answerOne, prepareAll } from '../../src/schemes/servers.js'
import { hex, randomRecords, range, readerOf, seededRandom } from '../support/data.js'
import { deploy, failure, thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const random = seededRandom('paillier')
const shape = { bucketCount: 1, bucketSize: 3, symbolBytes: 400, failureLog2: -40 }

test('keys are products of two primes, and interoperate with paillier-bigint', WIDE, async () => {
  const key = await PaillierKey.generate(2048)
  expect([checkPrimeSync(key.p), checkPrimeSync(key.q), key.n.toString(2).length]).toEqual([true, true, 2048])
  const publicKey = new PublicKey(key.n, key.n + 1n)
  const phi = (key.p - 1n) * (key.q - 1n)
  const inverse = (a, m) => (a === 1n ? 1n : (1n + m * (a - inverse(m % a, a))) / a)
  const privateKey = new PrivateKey(phi, inverse(phi, key.n), publicKey)
  for (const message of [0n, 1n, key.n - 1n, bytesToNumberLE(random.bytes(255))]) {
    expect(privateKey.decrypt(key.encrypt(message))).toBe(message)
    expect(key.decrypt(publicKey.encrypt(message))).toBe(message)
  }
  expect(key.encrypt(0n)).not.toBe(key.encrypt(0n))
})

test('the primality test agrees with OpenSSL, on Carmichael numbers too', async () => {
  const numbers = [
    3215031751n,
    3825123056546413051n,
    2n ** 127n - 1n,
    ...range(300).map(() => bytesToNumberLE(random.bytes(6)) | 1n),
  ]
  expect(await Promise.all(numbers.map((number) => isProbablePrime(number)))).toEqual(
    numbers.map((number) => checkPrimeSync(number)),
  )
})

test.each([
  [1, 1, 1],
  [5, 1, 40],
  [1, 300, 33],
  [4, 60, 7],
  [30, 30, 20],
])('products of %i powers in %i rows equal a plain loop', (baseCount, rowCount, length) => {
  const modulus = 2n ** 89n - 1n
  const plainPower = (base, exponent) =>
    exponent === 0n
      ? 1n
      : (plainPower((base * base) % modulus, exponent / 2n) * (exponent % 2n ? base : 1n)) % modulus
  const bases = range(baseCount).map(() => bytesToNumberLE(random.bytes(11)))
  const exponents = range(rowCount).map((row) =>
    bases.map(() =>
      row % 7 > 1 || row === 0 ? random.bytes(length) : new Uint8Array(length).fill(255 * (row % 7)),
    ),
  )
  expect(products(modulo(modulus), bases, rowCount, length, (row, base) => exponents[row][base])).toEqual(
    exponents.map((row) =>
      row.reduce(
        (product, exponent, i) => (product * plainPower(bases[i], bytesToNumberLE(exponent))) % modulus,
        1n,
      ),
    ),
  )
})

test(
  "the server answers a query of paillier-bigint's with that library's own ciphertexts",
  WIDE,
  async () => {
    const { publicKey, privateKey } = await generateRandomKeys(2048, true)
    const setup = { shape, parameters: { keyBits: 2048, symbolsPerColumn: 1 } }
    const symbols = randomRecords(3, 400)
    const prepared = prepareAll(
      paillierServer,
      setup,
      readerOf((_, first) => symbols[first]),
    )
    const selectors = [0n, 1n, 0n].map((bit) => publicKey.encrypt(bit))
    const ask = (n, ciphers) =>
      answerOne(
        paillierServer,
        setup,
        prepared,
        Buffer.concat([numberToBytesLE(n, 256), ...ciphers.map((c) => numberToBytesLE(c, 512))]),
        paillierModel,
      )
    const answer = ask(publicKey.n, selectors)
    for (const row of [0, 1]) {
      const plains = symbols.map((symbol) => bytesToNumberLE(symbol.subarray(200 * row, 200 * row + 200)))
      const cipher = bytesToNumberLE(answer.subarray(512 * row, 512 * row + 512))
      expect(cipher).toBe(
        publicKey.addition(...selectors.map((selector, i) => publicKey.multiply(selector, plains[i]))),
      )
      expect(privateKey.decrypt(cipher)).toBe(plains[1])
    }
    expect(thrownBy(() => ask(0n, selectors))).toMatchObject(failure('INVALID_REQUEST', /modulus/))
    expect(thrownBy(() => ask(publicKey.n, [1n, publicKey.n ** 2n, 1n]))).toMatchObject(
      failure('INVALID_REQUEST', /out of range/),
    )
  },
)

test('keys have 3072 bits by default, and never under 2048', WIDE, async () => {
  const records = randomRecords(3, 384)
  const { client, watcher } = await deploy(records, { scheme: 'paillier', keyBits: undefined, batchSize: 1 })
  await watcher.fetch(`${watcher.origins[0]}/v1/manifest`, {})
  expect(Buffer.from(watcher.log[0].received).includes(Buffer.from('keyBits\xcd\x0c\x00', 'latin1'))).toBe(
    true,
  )
  expect(hex(await client.get([2]))).toEqual(hex([records[2]]))
  await expect(buildDatabase(records, { scheme: 'paillier', keyBits: 1024 })).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', /2048/),
  )
  expect(thrownBy(() => paillierModel.parse(shape, { keyBits: 1024, symbolsPerColumn: 1 }))).toMatchObject(
    failure('INVALID_MANIFEST', /keyBits/),
  )
})
