// Seeded test data.
import { createCipheriv, createHash } from 'node:crypto'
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

/** A real table: 3,376 airports, from the US Federal Aviation Administration. Its `iata` column is a unique key. */
export const AIRPORTS = fileURLToPath(
  new URL('../../node_modules/vega-datasets/data/airports.csv', import.meta.url),
)

/** A larger, made-up table of airports: quoted text, bare numbers, accents, and a column that is mostly empty. */
export function madeUpAirports(count = 28_000) {
  const random = seededRandom('airports')
  const syllables = ['ka', 'lor', 'mi', 'ven', 'tu', 'sé', 'dra', 'no', 'wik', 'ül']
  const word = () =>
    random
      .many(2 + random.below(3), syllables.length)
      .map((i) => syllables[i])
      .join('')
      .replace(/^./, (first) => first.toUpperCase())
  const codeOf = (number, length) => number.toString(36).toUpperCase().padStart(length, '0')
  const degrees = (most) => (random.below(2e6 * most) - 1e6 * most) / 1e6
  const rows = range(count).map((i) => ({
    icao: codeOf(59 * i, 4),
    iata: i % 4 === 3 ? codeOf(i, 3) : '',
    name: `${range(1 + random.below(4))
      .map(word)
      .join(i % 50 ? ' ' : ', ')} Airfield`,
    city: random.below(10) ? word() : '',
    elevation: random.below(9000) - 100,
    lat: degrees(90),
    lon: degrees(180),
    tz: `${word()}/${word()}`,
  }))
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)]
  return { rows, csv: lines.map((cells) => `${cells.map((cell) => JSON.stringify(cell))}\n`).join('') }
}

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
