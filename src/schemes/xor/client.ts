import { viewOf, xorInto } from '../../bytes.js'
import { secureBytes } from '../../random.js'
import type { Columns } from '../columns.js'
import type { SchemeClient } from '../scheme.js'
import { sizesOf } from './model.js'

export const xorClient: SchemeClient<Columns, readonly number[]> = {
  async query({ shape, parameters }, positions) {
    const { selectorBytes } = sizesOf(shape, parameters)
    // Every bit is drawn afresh: expanding a seed would make the privacy computational.
    const first = secureBytes(shape.bucketCount * selectorBytes)
    const second = first.slice()
    positions.forEach((position, bucket) => {
      const column = Math.floor(position / parameters.symbolsPerColumn)
      second[bucket * selectorBytes + (column >>> 3)] ^= 1 << (column & 7)
    })
    return { messages: [first, second], secret: positions }
  },

  async decode({ shape, parameters }, positions, [first, second]) {
    const { columnBytes } = sizesOf(shape, parameters)
    const other = viewOf(second)
    return positions.map((position, bucket) => {
      const start = bucket * columnBytes + (position % parameters.symbolsPerColumn) * shape.symbolBytes
      const symbol = first.slice(start, start + shape.symbolBytes)
      xorInto(viewOf(symbol), 0, other, start, shape.symbolBytes)
      return symbol
    })
  },
}
