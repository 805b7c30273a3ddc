// The lattice scheme on bare buckets, and the noise of its answers.
import { latticeClient } from '../../src/schemes/lattice/client/client.js'
import { latticeModel } from '../../src/schemes/lattice/model/model.js'
import { Machine, POLY_BYTES, TABLES_END } from '../../src/schemes/lattice/server/machine.js'
import { latticeServer } from '../../src/schemes/lattice/server/server.js'
import { geometryOf, queryPrimesOf } from '../../src/schemes/lattice/shared/layout.js'
import { multiplyMod, PLAIN_MODULUS, Q0 } from '../../src/schemes/lattice/shared/ring.js'
import { PolyReader } from '../../src/schemes/lattice/shared/wire.js'
import { answerOne, prepareAll } from '../../src/schemes/servers.js'
import { hex, range, readerOf, seededRandom, seedOf } from './data.js'

const random = seededRandom('lattice')
const constant = (byte) => (length) => new Uint8Array(length).fill(byte)

export const FILLS = { zero: constant(0), '0xFF': constant(255), random: random.bytes }

export const shapeOf = (bucketCount, bucketSize, symbolBytes) => ({
  bucketCount,
  bucketSize,
  symbolBytes,
  failureLog2: -40,
})

export const layoutOf = (laneWidth, lanesPerBucket, queryCount, answerCount, babySteps, changes) => ({
  ...{ laneWidth, lanesPerBucket, queryCount, answerCount, babySteps },
  ...{ queryDropBits: changes?.factorCount ? 1 : 6, answerDropBits: [8, 1], ...changes },
})

/** `pick` draws other positions to ask for. */
export function bucketsOf(shape, parameters = latticeModel.choose(shape), fill = FILLS.random) {
  const { bucketCount, bucketSize, symbolBytes } = shape
  const buckets = range(bucketCount).map(() => fill(bucketSize * symbolBytes))
  const symbols = (bucket, first, count) =>
    buckets[bucket].subarray(first * symbolBytes, (first + count) * symbolBytes)
  const read = readerOf(symbols)
  const setup = { shape, parameters, seed: seedOf('mask') }
  function pick(positionOf = (bucket) => [bucketSize - 1, 0][bucket % 5] ?? random.below(bucketSize)) {
    const positions = range(bucketCount).map(positionOf)
    const expected = hex(positions.map((position, bucket) => symbols(bucket, position, 1)))
    return { setup, read, pick, positions, expected }
  }
  return pick()
}

export const prepareFor = ({ setup, read }) => prepareAll(latticeServer, setup, read)

export async function ask(buckets, prepared = prepareFor(buckets)) {
  const { setup, positions } = buckets
  const { messages, secret } = await latticeClient.query(setup, positions)
  const answer = answerOne(latticeServer, setup, prepared, messages[0], latticeModel)
  const { groupCount } = geometryOf(setup.shape, setup.parameters)
  const reader = new PolyReader(answer, 'DECODING_FAILED')
  const readPoly = (drop, poly = new Uint32Array(4096)) => (reader.poly(poly, Q0, drop), poly)
  const ciphers = range(groupCount * setup.parameters.answerCount).map(() =>
    setup.parameters.answerDropBits.map((drop) => readPoly(drop)),
  )
  const decode = async () => hex(await latticeClient.decode(setup, secret, [answer]))
  return { setup, secret, ciphers, decode }
}

let machine

/** The largest and the mean squared distance of c0 + c1·s from a multiple of Q/t. */
export function measureNoise({ setup, secret, ciphers }) {
  machine ??= Machine.create(TABLES_END + POLY_BYTES)
  const poly = machine.poly(TABLES_END)
  const keyPolys = queryPrimesOf(setup.parameters).length + 1
  const key = new Uint32Array(secret.secretKey.slice(-keyPolys * 8 * 4096).buffer)
  let [largest, squares] = [0, 0]
  for (const [c0, c1] of ciphers) {
    poly.set(c1.map((x) => x % Q0))
    machine.forward(TABLES_END, Q0)
    poly.set(poly.map((x, i) => multiplyMod(x, key[2 * i], Q0)))
    machine.inverse(TABLES_END, Q0)
    poly.forEach((x, i) => {
      const scaled = multiplyMod(x + c0[i], PLAIN_MODULUS, Q0)
      const noise = Math.min(scaled, Q0 - scaled) / PLAIN_MODULUS
      largest = Math.max(largest, noise)
      squares += noise ** 2
    })
  }
  return { largest, variance: squares / (4096 * ciphers.length) }
}
