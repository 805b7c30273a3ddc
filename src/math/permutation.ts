// Seeded pseudorandom permutations of 0..size−1, in both directions. They scatter public data and keep no secret.
import { SeededWords } from './seeded-words.js'

export interface Permutation {
  readonly size: number
  forward(index: number): number
  backward(image: number): number
  /** The Feistel network behind a large permutation. A small permutation is a table, and has none. */
  readonly network?: Network
}

/** A Feistel network's round functions: `side` words for each round, from the stream of `key`, modulo `side`. */
export interface Network {
  side: number
  rounds: number
  key: Uint8Array
}

/** Applies `backward` to the first `count` images, in place. A value outside the domain is left unchanged. */
export type Invert = (permutation: Permutation, images: Uint32Array, count: number) => void

/** A Feistel network mixes poorly on tiny halves, so small domains are shuffled outright. */
const MAX_SHUFFLED = 4096
const ROUNDS = 10
const BLOCK = 64

function shuffled(size: number, words: SeededWords): Permutation {
  const images = new Uint16Array(size)
  const indices = new Uint16Array(size)
  words.read(0, size).forEach((word, i) => {
    const j = word % (i + 1)
    images[i] = images[j]
    images[j] = i
  })
  images.forEach((image, index) => {
    indices[image] = index
  })
  return { size, forward: (index) => images[index], backward: (image) => indices[image] }
}

/**
 * A Feistel network on pairs of digits modulo ⌈√size⌉, with cycle walking to stay inside the domain. The round
 * functions are random tables. They are filled block by block on first use, because a client needs few entries.
 */
class Feistel implements Permutation {
  readonly network: Network
  private readonly side: number
  /** Each entry is a round's value plus one, or 0 until it is first needed. 2 MB at most. */
  private readonly table: Int32Array

  constructor(
    readonly size: number,
    private readonly words: SeededWords,
  ) {
    this.side = Math.ceil(Math.sqrt(size))
    this.network = { side: this.side, rounds: ROUNDS, key: words.key }
    this.table = new Int32Array(ROUNDS * this.side + BLOCK)
  }

  private round(round: number, digit: number): number {
    const entry = round * this.side + digit
    return (this.table[entry] || this.fill(entry)) - 1
  }

  private fill(entry: number): number {
    const first = entry - (entry % BLOCK)
    this.table.set(
      this.words.read(first, BLOCK).map((word) => (word % this.side) + 1),
      first,
    )
    return this.table[entry]
  }

  forward(index: number): number {
    const { side } = this
    let left = Math.floor(index / side) | 0
    let right = (index - left * side) | 0
    do {
      for (let round = 0; round < ROUNDS; round++) {
        const sum = left + this.round(round, right) - side
        left = right
        right = sum + ((sum >> 31) & side)
      }
    } while (left * side + right >= this.size)
    return left * side + right
  }

  backward(image: number): number {
    const { side } = this
    let left = Math.floor(image / side) | 0
    let right = (image - left * side) | 0
    do {
      for (let round = ROUNDS - 1; round >= 0; round--) {
        const difference = right - this.round(round, left)
        right = left
        left = difference + ((difference >> 31) & side)
      }
    } while (left * side + right >= this.size)
    return left * side + right
  }
}

export function createPermutation(size: number, seed: Uint8Array, label: string): Permutation {
  const words = new SeededWords(seed, label)
  return size <= MAX_SHUFFLED ? shuffled(size, words) : new Feistel(size, words)
}
