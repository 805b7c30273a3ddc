import { bitLen, bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { viewOf } from '../../base/bytes.js'
import { PirError } from '../../base/errors.js'
import { ItemTable } from '../../packing/item-table.js'
import { patchColumns } from '../columns.js'
import type { SchemeServer, Setup, Span } from '../scheme.js'
import { type PaillierLayout, sizesOf } from './model.js'
import { products, SquareModulus } from './products.js'

/** The pages of a table with an item for each column of each bucket. */
type Pages = Uint8Array[]

function tableOf({ shape, parameters }: Setup<PaillierLayout>, pages?: Pages): ItemTable {
  const { columnCount, rowCount, rowBytes } = sizesOf(shape, parameters)
  return new ItemTable(shape.bucketCount * columnCount, rowCount * rowBytes, pages)
}

/** A part is a bucket. */
function spansOf({ shape, parameters }: Setup<PaillierLayout>, bucket: number): Span[] {
  const { columnCount, columnBytes } = sizesOf(shape, parameters)
  const { symbolsPerColumn } = parameters
  return Array.from({ length: columnCount }, (_, column) => ({
    ...{ bucket, symbolsPerColumn, columnBytes },
    first: column * symbolsPerColumn,
    count: symbolsPerColumn,
  }))
}

export const paillierServer: SchemeServer<PaillierLayout, Pages> = {
  allocate: (setup) => tableOf(setup).pages,
  partCount: ({ shape }) => shape.bucketCount,
  spansOf,
  filler(setup, pages, read) {
    const columns = tableOf(setup, pages)
    return (bucket) =>
      spansOf(setup, bucket).forEach((span, i, { length }) =>
        read(span, viewOf(columns.at(bucket * length + i)), 0),
      )
  },
  patch(setup, pages, changes, workspace) {
    const [columns, { columnCount }] = [tableOf(setup, pages), sizesOf(setup.shape, setup.parameters)]
    if (workspace === 0)
      patchColumns(setup, changes, (bucket, column) => viewOf(columns.at(bucket * columnCount + column)))
  },

  answer(setup, pages, query) {
    const { shape, parameters } = setup
    const { columnCount, rowCount, rowBytes, modulusBytes, cipherBytes } = sizesOf(shape, parameters)
    const columns = tableOf(setup, pages)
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
