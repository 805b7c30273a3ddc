import { SeededWords } from '../../math/seeded-words.js'

const CHUNK_WORDS = 256

/** Repeatable numbers below a bound. Their slight bias does no harm to a search or a sample. */
export function seededDraws(seed: Uint8Array, label: string): (bound: number) => number {
  const stream = new SeededWords(seed, label)
  let words: Uint32Array = new Uint32Array(0)
  let drawn = 0
  return (bound) => {
    if (drawn % CHUNK_WORDS === 0) words = stream.read(drawn, CHUNK_WORDS)
    return words[drawn++ % CHUNK_WORDS] % bound
  }
}
