// Expands a seed to the same uniform polynomials as SEAL does, so that clients send seeds in their place.
import type { MemoryAddress, Arena } from '../../../kernels/kernels.js'
import { DEGREE, type Primes, SEED_BYTES } from '../shared/ring.js'
import type { Machine } from './machine.js'

const BUFFER_BYTES = 4096
const SAMPLES_BYTES = 8 * DEGREE
const BUFFERS_PER_POLY = SAMPLES_BYTES / BUFFER_BYTES
const MAX_SAMPLE = 2n ** 64n - 1n

export interface SamplerSpace {
  seed: MemoryAddress
  work: MemoryAddress
  samples: MemoryAddress
  spares: MemoryAddress
}

export function samplerSpace(arena: Arena): SamplerSpace {
  return {
    seed: arena.take(SEED_BYTES),
    work: arena.take(16384),
    samples: arena.take(SAMPLES_BYTES),
    spares: arena.take(BUFFER_BYTES),
  }
}

/**
 * Expands a seed into a polynomial for each prime. `primes` must list all the primes that SEAL sampled over, in
 * order, because their samples come from one stream.
 */
export function expandSeed(
  machine: Machine,
  space: SamplerSpace,
  seed: Uint8Array,
  primes: Primes,
  targetOf: (prime: number) => MemoryAddress,
): void {
  const { kernels, memory } = machine
  machine.write(space.seed, seed)

  // About one sample in 2^36 would bias its residue. SEAL redraws it from the stream after the last polynomial.
  let sparesUsed = 0
  const nextSpare = (): bigint => {
    const spares = new BigUint64Array(memory.buffer, space.spares, BUFFER_BYTES / 8)
    const buffer = primes.length * BUFFERS_PER_POLY + Math.floor(sparesUsed / spares.length)
    kernels.blake2xb(space.spares, space.seed, buffer, 1, space.work)
    return spares[sparesUsed++ % spares.length]
  }

  for (const [index, q] of primes.entries()) {
    const limit = MAX_SAMPLE - (MAX_SAMPLE % BigInt(q)) - 1n
    kernels.blake2xb(space.samples, space.seed, index * BUFFERS_PER_POLY, BUFFERS_PER_POLY, space.work)
    while (!kernels.reduceSamples(targetOf(q), space.samples, limit, q)) {
      const samples = new BigUint64Array(memory.buffer, space.samples, DEGREE)
      samples[samples.findIndex((sample) => sample >= limit)] = nextSpare()
    }
  }
}
