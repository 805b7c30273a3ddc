import { chacha20 } from '@noble/ciphers/chacha.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'

const NONCE = new Uint8Array(12)
const BLOCK_WORDS = 16
const WORDS_AT_ONCE = 256

/** A ChaCha20 keystream as 32-bit words, with random access. Each label gives an independent stream. */
export class SeededWords {
  readonly key: Uint8Array

  constructor(seed: Uint8Array, label: string) {
    this.key = sha256(concatBytes(seed, utf8ToBytes(label)))
  }

  /** Reads `count` words, starting at word `first`, which must be a multiple of 16. */
  read(first: number, count: number): Uint32Array {
    const view = new DataView(
      chacha20(this.key, NONCE, new Uint8Array(4 * count), undefined, first / BLOCK_WORDS).buffer,
    )
    return new Uint32Array(count).map((_, i) => view.getUint32(4 * i, true))
  }
}

/** A source of randomness: it returns a uniform integer from 0 to `bound` − 1, for a bound of at most 2^32. */
export type RandomBelow = (bound: number) => number

/**
 * Draws the same numbers on every run, so that a result can be reproduced. Their slight modulo bias does not harm a
 * search.
 */
export function seededDraws(label: string, seed: Uint8Array = new Uint8Array()): RandomBelow {
  const stream = new SeededWords(seed, label)
  let words: Uint32Array
  let drawn = 0
  return (bound) => {
    if (drawn % WORDS_AT_ONCE === 0) words = stream.read(drawn, WORDS_AT_ONCE)
    return words[drawn++ % WORDS_AT_ONCE] % bound
  }
}
