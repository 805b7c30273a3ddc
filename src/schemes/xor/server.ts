import { sizesOf } from './model.js'
import { scanningServer, type Selecting } from './scan.js'

/** A query is the selector bits themselves. */
export const xorSelection: Selecting = {
  scratchBytes: (columnCount) => Math.ceil(columnCount / 8),

  open({ shape, parameters }, query) {
    const { selectorBytes } = sizesOf(shape, parameters)
    return ({ bucket, firstColumn, columnCount }, { bytes }, scratch) => {
      const start = bucket * selectorBytes + firstColumn / 8
      bytes.set(query.subarray(start, start + Math.ceil(columnCount / 8)), scratch)
      return scratch
    }
  },
}

export const xorServer = scanningServer(xorSelection)
