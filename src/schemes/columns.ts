// The square-root layout: a bucket is cut into columns of whole symbols, a query selects one, and the answer is that column.
import { integer } from '../validation.js'
import { type Cost, score, type Shape } from './scheme.js'

export interface Columns {
  symbolsPerColumn: number
}

export function columnCountOf(shape: Shape, { symbolsPerColumn }: Columns): number {
  return Math.ceil(shape.bucketSize / symbolsPerColumn)
}

export function columnsSchema(shape: Shape): { symbolsPerColumn: ReturnType<typeof integer> } {
  return { symbolsPerColumn: integer(1, shape.bucketSize) }
}

/** The cheapest height of a column, to within a few percent. */
export function chooseColumns(shape: Shape, cost: (columns: Columns) => Cost): Columns {
  let best = { symbolsPerColumn: shape.bucketSize }
  let bestScore = score(cost(best))
  for (
    let symbolsPerColumn = 1;
    symbolsPerColumn < shape.bucketSize;
    symbolsPerColumn += 1 + (symbolsPerColumn >> 6)
  ) {
    const next = score(cost({ symbolsPerColumn }))
    if (next < bestScore) [best, bestScore] = [{ symbolsPerColumn }, next]
  }
  return best
}
