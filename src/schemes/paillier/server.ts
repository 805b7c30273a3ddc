import { bitLen, bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { viewOf } from '../../bytes.js'
import { PirError } from '../../errors.js'
import { ItemTable } from '../../item-table.js'
import type { SchemeServer } from '../scheme.js'
import { type PaillierLayout, sizesOf } from './model.js'
import { products } from './products.js'
import { SquareModulus } from './square-modulus.js'

/** The pages of a table with an item for each column of each bucket. */
type Pages = Uint8Array[]

export const paillierServer: SchemeServer<PaillierLayout, Pages> = {
  prepare({ shape, parameters }, read, { onProgress }) {
    const { columnCount, rowCount, rowBytes } = sizesOf(shape, parameters)
    const { symbolsPerColumn } = parameters
    const columns = new ItemTable(shape.bucketCount * columnCount, rowCount * rowBytes)
    for (let bucket = 0; bucket < shape.bucketCount; bucket++) {
      for (let column = 0; column < columnCount; column++) {
        read(
          bucket,
          column * symbolsPerColumn,
          symbolsPerColumn,
          viewOf(columns.at(bucket * columnCount + column)),
          0,
        )
      }
      onProgress?.({ step: 'preparing', done: bucket + 1, total: shape.bucketCount })
    }
    return columns.pages
  },

  answer({ shape, parameters }, pages, query) {
    const { columnCount, rowCount, rowBytes, modulusBytes, cipherBytes } = sizesOf(shape, parameters)
    const columns = new ItemTable(shape.bucketCount * columnCount, rowCount * rowBytes, pages)
    const n = bytesToNumberLE(query.subarray(0, modulusBytes))
    if (bitLen(n) !== parameters.keyBits || n % 2n === 0n) {
      throw new PirError(
        'INVALID_REQUEST',
        `the Paillier modulus must be an odd number of ${parameters.keyBits} bits`,
      )
    }
    const group = new SquareModulus(n)
    const selectors = Array.from({ length: columns.itemCount }, (_, i) => {
      const cipher = bytesToNumberLE(
        query.subarray(modulusBytes + i * cipherBytes, modulusBytes + (i + 1) * cipherBytes),
      )
      if (cipher === 0n || cipher >= n * n)
        throw new PirError('INVALID_REQUEST', `ciphertext ${i} is out of range`)
      return group.digits(cipher)
    })

    const answer = new Uint8Array(shape.bucketCount * rowCount * cipherBytes)
    for (let bucket = 0; bucket < shape.bucketCount; bucket++) {
      const first = bucket * columnCount
      const exponentOf = (row: number, column: number): Uint8Array =>
        columns.at(first + column).subarray(row * rowBytes, (row + 1) * rowBytes)
      products(group, selectors.slice(first, first + columnCount), rowCount, rowBytes, exponentOf).forEach(
        (cipher, row) =>
          answer.set(
            numberToBytesLE(group.value(cipher), cipherBytes),
            (bucket * rowCount + row) * cipherBytes,
          ),
      )
    }
    return answer
  },
}
