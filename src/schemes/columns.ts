// The square-root layout: a bucket is cut into columns of whole symbols, a query selects one, and the answer is that column.
import { viewOf, xorInto } from '../base/bytes.js'
import { integer } from '../base/validation.js'
import { type Cost, score, type Setup, type Shape, type SymbolChanges } from './scheme.js'

export interface Columns {
  symbolsPerColumn: number
}

export function columnCountOf(shape: Shape, { symbolsPerColumn }: Columns): number {
  return Math.ceil(shape.bucketSize / symbolsPerColumn)
}

export function columnsSchema(shape: Shape): { symbolsPerColumn: ReturnType<typeof integer> } {
  return { symbolsPerColumn: integer(1, shape.bucketSize) }
}

/**
 * Finds the column height with the lowest score. Heights are tried in steps of about 1/64, so the result is within a
 * few percent of the best.
 */
export function chooseColumns(
  shape: Shape,
  cost: (columns: Columns) => Cost,
  linkBytesPerMs?: number,
): Columns {
  let best = { symbolsPerColumn: shape.bucketSize }
  let bestScore = score(cost(best), linkBytesPerMs)
  for (
    let symbolsPerColumn = 1;
    symbolsPerColumn < shape.bucketSize;
    symbolsPerColumn += 1 + (symbolsPerColumn >> 6)
  ) {
    const next = score(cost({ symbolsPerColumn }), linkBytesPerMs)
    if (next < bestScore) {
      best = { symbolsPerColumn }
      bestScore = next
    }
  }
  return best
}

/** Applies changes to columns that are stored as plain bytes. `columnAt` returns a view that starts at a column. */
export function patchColumns(
  { shape: { symbolBytes }, parameters: { symbolsPerColumn } }: Setup<Columns>,
  { buckets, positions, deltas }: SymbolChanges,
  columnAt: (bucket: number, column: number) => DataView,
): void {
  const source = viewOf(deltas)
  positions.forEach((position, i) => {
    const column = columnAt(buckets[i], Math.floor(position / symbolsPerColumn))
    xorInto(column, (position % symbolsPerColumn) * symbolBytes, source, i * symbolBytes, symbolBytes)
  })
}
