// A made-up breach list: a 40-character hash and a count on each line. Any line can be worked out again.
import { createCipheriv } from 'node:crypto'
import { seedOf } from '../test/support/data.js'

const RUN = 2 ** 14

/** `count` hashes from the `first` on. Each is cut from two blocks of a counter-mode stream. */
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
  for (let first = 0; first < total; first += RUN) {
    const hashes = hashesOf(first, Math.min(RUN, total - first))
    yield hashes.map((hash, i) => `${hash},${countOf(first + i)}\n`).join('')
  }
}
