// Computes a code's symbols from the items on demand, so that a server never holds the encoded database both raw and
// prepared.
import { viewOf } from '../base/bytes.js'
import type { BatchCode, CopyCode } from '../codes/code.js'
import { multiplyAdder, symbolBytesOf } from '../codes/encoding.js'
import { createInverter } from '../kernels/inverter.js'
import { gather, RUN_LENGTH } from '../packing/gather.js'
import type { ItemTable } from '../packing/item-table.js'
import type { Span, SymbolChanges, SymbolReader } from '../schemes/scheme.js'
import type { BucketRange } from './reduction.js'

/**
 * A buffer of terms. Term i adds `coefficients[i]` times item `records[i]` to the symbol at index `places[i]` of a
 * span.
 */
export class Terms {
  count = 0
  records = new Uint32Array(RUN_LENGTH)
  places = new Uint32Array(RUN_LENGTH)
  coefficients = new Uint32Array(RUN_LENGTH).fill(1)
}

export function isCopyCode(code: BatchCode): code is BatchCode & CopyCode {
  return 'recordsAt' in code
}

/**
 * Returns a function that visits the terms of a span, one buffer at a time. A span's bucket is counted from
 * `firstBucket`, the first bucket of its shard.
 */
export function termWalker(
  code: BatchCode,
  firstBucket: number,
): (span: Pick<Span, 'bucket' | 'first' | 'count'>, visit: (terms: Terms) => void) => void {
  const terms = new Terms()
  const invert = createInverter(RUN_LENGTH)
  const { records, places, coefficients } = terms
  return (span, visit) => {
    const bucket = firstBucket + span.bucket
    const length = Math.min(span.count, code.bucketSize(bucket) - span.first)
    if (isCopyCode(code)) {
      for (let start = 0; start < length; start += RUN_LENGTH) {
        const count = Math.min(RUN_LENGTH, length - start)
        code.recordsAt(bucket, span.first + start, count, records, invert)
        let kept = 0
        for (let i = 0; i < count; i++) {
          places[kept] = start + i
          const record = records[i]
          records[kept] = record
          if (record < code.recordCount) kept++
        }
        terms.count = kept
        visit(terms)
      }
      return
    }
    terms.count = 0
    for (let place = 0; place < length; place++) {
      for (const { record, coefficient } of code.terms(bucket, span.first + place)) {
        records[terms.count] = record
        places[terms.count] = place
        coefficients[terms.count] = coefficient
        terms.count++
        if (terms.count < RUN_LENGTH) continue
        visit(terms)
        terms.count = 0
      }
    }
    visit(terms)
  }
}

/** Fills `destinations` with the byte position of each term's symbol, for a span that starts at `offset`. */
function findDestinations(
  { count, places }: Terms,
  { symbolsPerColumn, columnBytes }: Span,
  symbolBytes: number,
  offset: number,
  destinations: Int32Array,
): void {
  const gap = columnBytes - symbolsPerColumn * symbolBytes
  for (let i = 0; i < count; i++)
    destinations[i] =
      offset + places[i] * symbolBytes + (gap === 0 ? 0 : gap * Math.floor(places[i] / symbolsPerColumn))
}

/**
 * Returns a function that computes the symbols of a span. If `items` holds only some of the items, `numberOf` maps an
 * item's number to its index in that table.
 */
export function symbolReader(
  code: BatchCode,
  items: ItemTable,
  firstBucket: number,
  numberOf?: (record: number) => number,
): SymbolReader {
  const symbolBytes = symbolBytesOf(code, items.itemBytes)
  const multiplyAdd = multiplyAdder(code.fieldBits, items.itemBytes)
  const walk = termWalker(code, firstBucket)
  const destinations = new Int32Array(RUN_LENGTH)
  const copies = isCopyCode(code)
  return (span, target, offset) =>
    walk(span, (terms) => {
      const { count, records, coefficients } = terms
      if (numberOf) for (let i = 0; i < count; i++) records[i] = numberOf(records[i])
      findDestinations(terms, span, symbolBytes, offset, destinations)
      if (copies) return gather(target, destinations, items, records, count)
      for (let i = 0; i < count; i++)
        multiplyAdd(
          target,
          destinations[i],
          coefficients[i],
          items.viewOf(records[i]),
          items.startOf(records[i]),
        )
    })
}

/** What to XOR into part of an item. */
export interface ItemChange {
  item: number
  start: number
  delta: Uint8Array
}

/**
 * Converts changes to items into changes to the symbols of one range of buckets. Codes are linear, so the unchanged
 * items do not matter. A copy code can list the symbols that hold an item. For any other code, this searches the terms
 * of every symbol.
 */
export function symbolChanges(
  code: BatchCode,
  itemBytes: number,
  { firstBucket, shape }: BucketRange,
  changes: readonly ItemChange[],
): SymbolChanges {
  const found: { bucket: number; position: number; coefficient: number; change: ItemChange }[] = []
  if (isCopyCode(code)) {
    for (const change of changes) {
      for (const read of code.copiesOf(change.item)) {
        const bucket = read.bucket - firstBucket
        if (bucket >= 0 && bucket < shape.bucketCount)
          found.push({ bucket, position: read.position, coefficient: 1, change })
      }
    }
  } else {
    const byItem = new Map<number, ItemChange[]>()
    for (const change of changes) byItem.set(change.item, [...(byItem.get(change.item) ?? []), change])
    const walk = termWalker(code, firstBucket)
    for (let bucket = 0; bucket < shape.bucketCount; bucket++) {
      walk({ bucket, first: 0, count: shape.bucketSize }, ({ count, records, places, coefficients }) => {
        for (let i = 0; i < count; i++)
          byItem
            .get(records[i])
            ?.forEach((change) =>
              found.push({ bucket, position: places[i], coefficient: coefficients[i], change }),
            )
      })
    }
  }
  const multiplyAdd = multiplyAdder(code.fieldBits, itemBytes)
  const whole = new Uint8Array(itemBytes)
  const deltas = new Uint8Array(new SharedArrayBuffer(found.length * shape.symbolBytes))
  const source = viewOf(whole)
  const target = viewOf(deltas)
  found.forEach(({ coefficient, change }, i) => {
    whole.fill(0).set(change.delta, change.start)
    multiplyAdd(target, i * shape.symbolBytes, coefficient, source, 0)
  })
  return {
    buckets: Uint32Array.from(found, ({ bucket }) => bucket),
    positions: Uint32Array.from(found, ({ position }) => position),
    deltas,
  }
}
