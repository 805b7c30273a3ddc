// The client half: encrypts a one-hot column selector in every lane, and reads symbols out of the columns.
import { PirError } from '../../errors.js'
import type { SchemeClient, Setup } from '../scheme.js'
import { geometryOf, type Layout, slotOf } from './layout.js'
import { applyMask } from './mask.js'
import { CIPHER_PRIMES, DEGREE, invertMod, KEY_PRIMES, multiplyMod } from './ring.js'
import { encrypt, loadSeal, withDecryptor } from './seal.js'
import { PolyReader, PolyWriter, queryBytes } from './wire.js'

export interface LatticeSecret {
  secretKey: Uint8Array
  positions: readonly number[]
}

const [Q0, Q1] = CIPHER_PRIMES
const Q0_INVERSE = invertMod(Q0, Q1)

/** The slots of every query ciphertext, group by group. */
export function* selectors(
  { shape, parameters: layout }: Setup<Layout>,
  positions: readonly number[],
): Generator<Uint32Array> {
  const { bucketsPerGroup, symbolsPerColumn } = geometryOf(shape, layout)
  const { laneWidth, lanesPerBucket } = layout
  for (let first = 0; first < shape.bucketCount; first += bucketsPerGroup) {
    const columns = positions
      .slice(first, first + bucketsPerGroup)
      .map((at) => Math.floor(at / symbolsPerColumn))
    for (let tile = 0; tile < layout.queryCount; tile++) {
      const slots = new Uint32Array(DEGREE)
      for (let lane = 0; lane < columns.length * lanesPerBucket; lane++) {
        const column = columns[Math.floor(lane / lanesPerBucket)]
        slots[slotOf(laneWidth, lane, column % laneWidth)] = Number(Math.floor(column / laneWidth) === tile)
      }
      yield slots
    }
  }
}

async function query(
  setup: Setup<Layout>,
  positions: readonly number[],
): Promise<{ messages: Uint8Array[]; secret: LatticeSecret }> {
  const layout = setup.parameters
  const geometry = geometryOf(setup.shape, layout)
  const { secretKey, galoisKeys, ciphers } = encrypt(
    await loadSeal(),
    selectors(setup, positions),
    geometry.keySteps,
  )
  const writer = new PolyWriter(queryBytes(layout, geometry))
  for (const { seed, first } of galoisKeys.flat()) {
    writer.seed(seed)
    first.forEach((poly, prime) => writer.poly(poly, KEY_PRIMES[prime]))
  }
  for (const { seed, first } of ciphers) {
    // Written as low + Q0·high, a coefficient has low bits to drop, which its two residues do not.
    const [low, residues] = first
    const high = residues.map((residue, i) => multiplyMod((residue + Q1 - low[i]) % Q1, Q0_INVERSE, Q1))
    writer.seed(seed)
    writer.poly(low, Q0, layout.queryDropBits)
    writer.poly(high, Q1)
  }
  return { messages: [writer.bytes], secret: { secretKey, positions } }
}

/** Reads one bucket's symbol from its group's decrypted answers. */
export function readSymbol(
  { shape, parameters: layout, seed }: Setup<Layout>,
  answers: readonly Uint32Array[],
  bucket: number,
  position: number,
): Uint8Array {
  const { bucketsPerGroup, columnBytes, symbolsPerColumn } = geometryOf(shape, layout)
  const { laneWidth, lanesPerBucket, answerCount } = layout
  const member = bucket % bucketsPerGroup
  const start = (position % symbolsPerColumn) * shape.symbolBytes
  const symbol = new Uint8Array(shape.symbolBytes)
  for (let i = 0; i < symbol.length; i++) {
    const row = (start + i) >> 1
    const stretch = Math.floor(row / laneWidth)
    const lane = member * lanesPerBucket + Math.floor(stretch / answerCount)
    const word = answers[stretch % answerCount][slotOf(laneWidth, lane, row % laneWidth)]
    if (word > 0xffff)
      throw new PirError('DECODING_FAILED', 'an answer decrypts to a value that no database holds')
    symbol[i] = word >> (8 * ((start + i) & 1))
  }
  const column = Math.floor(position / symbolsPerColumn)
  const offset = (member * laneWidth + (column % laneWidth)) * columnBytes + start
  applyMask(seed, Math.floor(bucket / bucketsPerGroup), Math.floor(column / laneWidth), offset, symbol)
  return symbol
}

async function decode(
  setup: Setup<Layout>,
  secret: LatticeSecret,
  [answer]: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  const layout = setup.parameters
  const { bucketsPerGroup } = geometryOf(setup.shape, layout)
  const reader = new PolyReader(answer, 'DECODING_FAILED')
  const polys = layout.answerDropBits.map(() => new Uint32Array(DEGREE))
  return withDecryptor(await loadSeal(), secret.secretKey, (decrypt) => {
    const nextAnswer = (): Uint32Array => {
      polys.forEach((poly, i) => reader.poly(poly, Q0, layout.answerDropBits[i]))
      return decrypt(polys)
    }
    let answers: Uint32Array[] = []
    return secret.positions.map((position, bucket) => {
      if (bucket % bucketsPerGroup === 0) answers = Array.from({ length: layout.answerCount }, nextAnswer)
      return readSymbol(setup, answers, bucket, position)
    })
  })
}

export const latticeClient: SchemeClient<Layout, LatticeSecret> = { query, decode }
