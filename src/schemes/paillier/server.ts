import { bitLen, bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { viewOf } from '../../base/bytes.js'
import { PirError } from '../../base/errors.js'
import { times } from '../../math/range.js'
import { ItemTable } from '../../packing/item-table.js'
import { patchColumns } from '../columns.js'
import type { Question, SchemeServer, Setup, Span } from '../scheme.js'
import { type PaillierLayout, paillierModel, sizesOf } from './model.js'
import { products, SquareModulus } from './products.js'

/** The memory segments of an item table that has one item for each column of each bucket. */
type SymbolSegments = Uint8Array[]

function tableOf({ shape, parameters }: Setup<PaillierLayout>, segments?: SymbolSegments): ItemTable {
  const { columnCount, rowCount, rowBytes } = sizesOf(shape, parameters)
  return new ItemTable(shape.bucketCount * columnCount, rowCount * rowBytes, segments)
}

/** Each bucket is prepared as one part, with a span for each column. */
function spansOf({ shape, parameters }: Setup<PaillierLayout>, bucket: number): Span[] {
  const { columnCount, columnBytes } = sizesOf(shape, parameters)
  const { symbolsPerColumn } = parameters
  return Array.from({ length: columnCount }, (_, column) => ({
    bucket,
    symbolsPerColumn,
    columnBytes,
    first: column * symbolsPerColumn,
    count: symbolsPerColumn,
  }))
}

/** The query's modulus, and a function that gives its ciphertexts. */
function numbersOf({ setup, query }: Question<PaillierLayout>): [n: bigint, cipherAt: (i: number) => bigint] {
  const { modulusBytes, cipherBytes } = sizesOf(setup.shape, setup.parameters)
  const numberAt = (start: number, length: number): bigint =>
    bytesToNumberLE(query.slice(start, start + length))
  return [numberAt(0, modulusBytes), (i) => numberAt(modulusBytes + i * cipherBytes, cipherBytes)]
}

function checkQuery(question: Question<PaillierLayout>): void {
  const { shape, parameters } = question.setup
  const [n, cipherAt] = numbersOf(question)
  if (bitLen(n) !== parameters.keyBits || n % 2n === 0n)
    throw new PirError(
      'INVALID_REQUEST',
      `the Paillier modulus must be an odd number of ${parameters.keyBits} bits`,
    )
  for (let i = 0; i < shape.bucketCount * sizesOf(shape, parameters).columnCount; i++) {
    const cipher = cipherAt(i)
    if (cipher === 0n || cipher >= n * n)
      throw new PirError('INVALID_REQUEST', `ciphertext ${i} is out of range`)
  }
}

function answerBucket(segments: SymbolSegments, question: Question<PaillierLayout>, bucket: number): void {
  const { setup, answer } = question
  const { columnCount, rowCount, rowBytes, cipherBytes } = sizesOf(setup.shape, setup.parameters)
  const columns = tableOf(setup, segments)
  const first = bucket * columnCount
  const [n, cipherAt] = numbersOf(question)
  const group = new SquareModulus(n)
  const selectors = times(columnCount, (column) => group.digits(cipherAt(first + column)))
  const exponentOf = (row: number, column: number): Uint8Array =>
    columns.at(first + column).subarray(row * rowBytes, (row + 1) * rowBytes)
  products(group, selectors, rowCount, rowBytes, exponentOf).forEach((cipher, row) =>
    answer.set(numberToBytesLE(group.value(cipher), cipherBytes), (bucket * rowCount + row) * cipherBytes),
  )
}

export const paillierServer: SchemeServer<PaillierLayout, SymbolSegments> = {
  // Queries share no work, so workspaces beyond the number of threads would only hold queries that wait.
  measure: ({ shape, parameters }, { threads, workspaces }) =>
    workspaces > threads ? Infinity : paillierModel.cost(shape, parameters).memoryBytes,
  allocate: (setup) => tableOf(setup).segments,
  partCount: ({ shape }) => shape.bucketCount,
  spansOf,
  filler(setup, segments, read) {
    const columns = tableOf(setup, segments)
    return (bucket) =>
      spansOf(setup, bucket).forEach((span, i, { length }) =>
        read(span, viewOf(columns.at(bucket * length + i)), 0),
      )
  },
  patch(setup, segments, changes, thread) {
    const columns = tableOf(setup, segments)
    const { columnCount } = sizesOf(setup.shape, setup.parameters)
    if (thread === 0)
      patchColumns(setup, changes, (bucket, column) => viewOf(columns.at(bucket * columnCount + column)))
  },

  pass: (segments, questions) => [
    questions.map((of) => ({ of, run: () => checkQuery(of) })),
    questions.flatMap((of) =>
      times(of.setup.shape.bucketCount, (bucket) => ({ of, run: () => answerBucket(segments, of, bucket) })),
    ),
  ],
}
