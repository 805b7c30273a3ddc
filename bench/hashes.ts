// A synthetic list of breached passwords, with a 40-character hash and a count on each line. Any line can be recomputed
// from its number, so a benchmark can check its results without holding the list in memory.
import { createCipheriv } from 'node:crypto'
import { seedOf } from '../test/support/data.js'

const LINES_PER_CHUNK = 2 ** 14

/** The hashes of `count` lines, starting at line `first`. Each comes from two blocks of an AES-CTR keystream. */
export function hashesOf(first, count) {
  const counter = Buffer.alloc(16)
  counter.writeUIntBE(2 * first, 10, 6)
  const stream = createCipheriv('aes-256-ctr', seedOf('hashes'), counter).update(Buffer.alloc(32 * count))
  const text = stream.toString('hex').toUpperCase()
  return Array.from({ length: count }, (_, i) => text.slice(64 * i, 64 * i + 40))
}

export const countOf = (line) => String(1 + (line % 997))

export function* hashLines(total) {
  yield 'hash,count\n'
  for (let first = 0; first < total; first += LINES_PER_CHUNK) {
    const hashes = hashesOf(first, Math.min(LINES_PER_CHUNK, total - first))
    yield hashes.map((hash, i) => `${hash},${countOf(first + i)}\n`).join('')
  }
}
