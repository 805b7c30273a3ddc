// Two-server PIR (Chor, Goldreich, Kushilevitz, Sudan). Each server gets a uniform set of columns of every bucket
// and returns their XOR. The two sets differ in the wanted column alone, so either server by itself learns
// nothing, whatever its computing power, and the two together learn everything.
//
//   query   for each bucket, a bit for each column, from the lowest bit up, padded to whole bytes
//   answer  for each bucket, a column
import * as v from 'valibot'
import { validate } from '../../base/validation.js'
import { chooseColumns, columnCountOf, type Columns, columnsSchema } from '../columns.js'
import type { Cost, SchemeModel, Shape } from '../scheme.js'

// These figures must never change: the two servers may run different releases, and must still choose the same
// columns.
const LINK_BYTES_PER_MS = 12_500
const SCAN_BYTES_PER_MS = 15e6
const MS_PER_BUCKET = 0.001
const MS_PER_COLUMN = 2e-6

export interface XorSizes {
  columnCount: number
  selectorBytes: number
  columnBytes: number
  /** The size of a column in memory, where it is padded to whole 16-byte vectors. */
  storedBytes: number
}

export function sizesOf(shape: Shape, columns: Columns): XorSizes {
  const columnCount = columnCountOf(shape, columns)
  const columnBytes = columns.symbolsPerColumn * shape.symbolBytes
  return {
    columnCount,
    selectorBytes: Math.ceil(columnCount / 8),
    columnBytes,
    storedBytes: 16 * Math.ceil(columnBytes / 16),
  }
}

function cost(shape: Shape, columns: Columns): Cost {
  const { columnCount, selectorBytes, columnBytes, storedBytes } = sizesOf(shape, columns)
  const { bucketCount } = shape
  const memoryBytes = bucketCount * columnCount * storedBytes
  return {
    queryBytes: bucketCount * selectorBytes,
    answerBytes: bucketCount * columnBytes,
    memoryBytes,
    serverMs: memoryBytes / SCAN_BYTES_PER_MS + bucketCount * (MS_PER_BUCKET + columnCount * MS_PER_COLUMN),
    clientMs: bucketCount * MS_PER_BUCKET,
  }
}

export const xorModel: SchemeModel<Columns> = {
  serverCount: 2,
  securityBits: () => Infinity,
  choose: (shape) => chooseColumns(shape, (columns) => cost(shape, columns), LINK_BYTES_PER_MS),
  parse: (shape, parameters) =>
    validate(v.strictObject(columnsSchema(shape)), parameters, 'INVALID_MANIFEST', 'the XOR layout'),
  cost,
}
