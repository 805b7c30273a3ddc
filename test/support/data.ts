// Seeded test data.
import { createCipheriv, createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

export function seedOf(label) {
  return new Uint8Array(createHash('sha256').update(String(label)).digest())
}

export function seededRandom(label) {
  const stream = createCipheriv('aes-256-ctr', seedOf(label), Buffer.alloc(16))
  const bytes = (length) => new Uint8Array(stream.update(Buffer.alloc(length)))
  let pool = Buffer.alloc(0)
  const below = (bound) => {
    if (pool.length === 0) pool = Buffer.from(bytes(6000))
    const value = pool.readUIntLE(0, 6) % bound
    pool = pool.subarray(6)
    return value
  }
  const distinct = (count, bound) => {
    const values = new Set()
    while (values.size < count) values.add(below(bound))
    return [...values]
  }
  return { bytes, below, distinct, many: (count, bound) => Array.from({ length: count }, () => below(bound)) }
}

export function randomRecords(count, size, label = 'records') {
  const all = seededRandom(label).bytes(count * size)
  return Array.from({ length: count }, (_, i) => all.subarray(i * size, (i + 1) * size))
}

export const range = (count) => Array.from({ length: count }, (_, i) => i)

/** Far quicker for `expect` to compare than bytes. */
export const hex = (records) => records.map((record) => record && Buffer.from(record).toString('hex'))

/** A real table that is not part of the repository. Tests that need it are skipped without it. */
export const AIRPORTS = fileURLToPath(new URL('../../../shared/data/airports.csv', import.meta.url))
export const hasAirports = existsSync(AIRPORTS)

/** A scheme's reader of symbols, from a function that gives the bytes of a run of them. */
export const readerOf = (symbols) => (span, target, offset) => {
  const { bucket, first, count, symbolsPerColumn, columnBytes } = span
  for (const column of range(count / symbolsPerColumn)) {
    const bytes = symbols(bucket, first + column * symbolsPerColumn, symbolsPerColumn)
    new Uint8Array(target.buffer, target.byteOffset + offset + column * columnBytes).set(bytes)
  }
}

/** Every sequence of `length` integers below `base`. */
export function* sequences(base, length) {
  for (let n = 0; n < base ** length; n++)
    yield Array.from({ length }, (_, i) => Math.floor(n / base ** i) % base)
}
