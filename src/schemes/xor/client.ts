import { secureBytes, viewOf, xorInto } from '../../base/bytes.js'
import { inChunks, noPause } from '../../base/pause.js'
import type { Columns } from '../columns.js'
import type { SchemeClient, Setup } from '../scheme.js'
import { sizesOf } from './model.js'

/** Recovers the symbols. For each bucket, the XOR of the two answers is the wanted column. */
export async function combineAnswers(
  { shape, parameters }: Setup<Columns>,
  positions: readonly number[],
  [first, second]: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  const { columnBytes } = sizesOf(shape, parameters)
  const other = viewOf(second)
  return positions.map((position, bucket) => {
    const start = bucket * columnBytes + (position % parameters.symbolsPerColumn) * shape.symbolBytes
    const symbol = first.slice(start, start + shape.symbolBytes)
    xorInto(viewOf(symbol), 0, other, start, shape.symbolBytes)
    return symbol
  })
}

export const xorClient: SchemeClient<Columns, readonly number[]> = {
  async query({ shape, parameters }, positions, pause = noPause) {
    const { selectorBytes } = sizesOf(shape, parameters)
    // Every bit is drawn afresh: expanding a seed would make the privacy computational.
    const [first, second] = [0, 1].map(() => new Uint8Array(shape.bucketCount * selectorBytes))
    await inChunks(first, pause, (chunk, offset) => {
      chunk.set(secureBytes(chunk.length))
      second.set(chunk, offset)
    })
    positions.forEach((position, bucket) => {
      const column = Math.floor(position / parameters.symbolsPerColumn)
      second[bucket * selectorBytes + (column >>> 3)] ^= 1 << (column & 7)
    })
    return { messages: [first, second], secret: positions }
  },

  decode: combineAnswers,
}
