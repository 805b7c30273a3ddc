// Gaussian elimination over a finite field. A matrix is an array of rows of one length, and is never changed.
import type { Field } from './field.js'

export type Matrix = readonly (readonly number[])[]

interface Pivot {
  column: number
  /** The reduced row, which has 1 in this pivot's column and 0 in the column of every other pivot. */
  row: number[]
}

/** Takes the rows in order, and keeps each that is independent of those before it. */
function eliminate(field: Field, matrix: Matrix): Pivot[] {
  const pivots: Pivot[] = []
  function clear(target: number[], { column, row }: Pivot): void {
    const factor = target[column]
    if (factor === 0) return
    for (let j = column; j < row.length; j++)
      target[j] = field.subtract(target[j], field.multiply(factor, row[j]))
  }
  for (let source = 0; source < matrix.length && pivots.length < matrix[source].length; source++) {
    const row = [...matrix[source]]
    for (const pivot of pivots) clear(row, pivot)
    const column = row.findIndex((entry) => entry !== 0)
    if (column < 0) continue
    const scale = field.invert(row[column])
    const pivot = { column, row: row.map((entry) => field.multiply(entry, scale)) }
    for (const earlier of pivots) clear(earlier.row, pivot)
    pivots.push(pivot)
  }
  return pivots
}

/** An x with matrix·x = values, if there is one. Its free coordinates are 0. */
export function solve(field: Field, matrix: Matrix, values: readonly number[]): number[] | undefined {
  const width = matrix.at(0)?.length ?? 0
  const augmented = matrix.map((row, i) => [...row, values[i]])
  const solution = new Array<number>(width).fill(0)
  for (const { column, row } of eliminate(field, augmented)) {
    if (column === width) return undefined
    solution[column] = row[width]
  }
  return solution
}

/** The inverse of a matrix, if it is square and not singular. */
export function invertMatrix(field: Field, matrix: Matrix): number[][] | undefined {
  const size = matrix.length
  if (matrix.some((row) => row.length !== size)) return undefined
  const augmented = matrix.map((row, i) => [...row, ...row.map((_, j) => (i === j ? 1 : 0))])
  const inverse = new Array<number[]>(size)
  for (const { column, row } of eliminate(field, augmented)) {
    if (column >= size) return undefined
    inverse[column] = row.slice(size)
  }
  return inverse
}
