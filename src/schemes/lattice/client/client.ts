// The client half: encrypts a query under a fresh key, and reads symbols out of the columns that come back.
import { PirError } from '../../../base/errors.js'
import { noPause, type Pause } from '../../../base/pause.js'
import type { SchemeClient, Setup } from '../../scheme.js'
import { keyFormsOf, listKeys } from '../shared/keys.js'
import { geometryOf, type Layout, queryPrimesOf, slotOf } from '../shared/layout.js'
import { applyMask } from '../shared/mask.js'
import { DEGREE, Q0 } from '../shared/ring.js'
import { PolyReader } from '../shared/wire.js'
import { QueryWriter } from './query-writer.js'
import { loadLibrary, loadSeal, withDecryptor, withEncryptor } from './seal.js'
import { queryVectors } from './selectors.js'

export interface LatticeSecret {
  /** The secret key, in SEAL's serialised form. */
  secretKey: Uint8Array
  positions: readonly number[]
}

async function query(
  setup: Setup<Layout>,
  positions: readonly number[],
  pause: Pause = noPause,
): Promise<{ messages: Uint8Array[]; secret: LatticeSecret }> {
  const layout = setup.parameters
  const writer = new QueryWriter(layout, geometryOf(setup.shape, layout))
  return withEncryptor(await loadSeal(queryPrimesOf(layout)), async ({ secretKey, makeKey, encrypt }) => {
    for (const form of listKeys(keyFormsOf(layout))) {
      await pause()
      writer.writeKey(form, makeKey(form.step))
    }
    for (const slots of queryVectors(setup, positions)) {
      await pause()
      writer.writeCipher(encrypt(slots))
    }
    return { messages: [writer.bytes], secret: { secretKey, positions } }
  })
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
  pause: Pause = noPause,
): Promise<Uint8Array[]> {
  const layout = setup.parameters
  const { bucketsPerGroup } = geometryOf(setup.shape, layout)
  const reader = new PolyReader(answer, 'DECODING_FAILED')
  const polys = layout.answerDropBits.map(() => new Uint32Array(DEGREE))
  const symbols: Uint8Array[] = []
  let leastBudget = Infinity
  let allBits = 0
  await withDecryptor(await loadSeal(queryPrimesOf(layout)), secret.secretKey, async (decrypt) => {
    const answers: Uint32Array[] = []
    for (const [bucket, position] of secret.positions.entries()) {
      const startsGroup = bucket % bucketsPerGroup === 0
      for (let i = 0; startsGroup && i < layout.answerCount; i++) {
        polys.forEach((poly, half) => reader.poly(poly, Q0, layout.answerDropBits[half]))
        const { slots, noiseBudget } = decrypt(polys)
        answers[i] = slots
        leastBudget = Math.min(leastBudget, noiseBudget)
        for (let slot = 0; slot < DEGREE; slot++) allBits |= slots[slot]
        await pause()
      }
      symbols.push(readSymbol(setup, answers, bucket, position))
      await pause()
    }
  })
  if (leastBudget < 1)
    throw new PirError('DECODING_FAILED', 'an answer does not decrypt: its noise is over the limit')
  if (allBits > 0xffff)
    throw new PirError('DECODING_FAILED', 'an answer decrypts to a value that no database holds')
  return symbols
}

export const latticeClient: SchemeClient<Layout, LatticeSecret> = { start: loadLibrary, query, decode }
