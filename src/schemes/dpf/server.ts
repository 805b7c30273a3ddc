// Expands each key, a slab at a time, into the selector of the XOR scheme's scan.
import { PirError } from '../../base/errors.js'
import type { Columns } from '../columns.js'
import type { Setup } from '../scheme.js'
import { scanningServer, type SelectorSource } from '../xor/scan.js'
import { keySizesOf, LEAF_BITS, SALT_BYTES, SEED_BYTES } from './model.js'

/** Holds the salt and a key of 22 levels, which is enough for 2^31 columns. */
const KEY_SCRATCH_BYTES = 512
const CHACHA_SCRATCH_BYTES = 512
const NODE_BYTES = SEED_BYTES + 4

/**
 * The number of leaves to reserve for a slab. There are spares because a slab may start and end inside a leaf, and
 * because the kernel expands four nodes at a time.
 */
function leafCapacityOf(columnCount: number): number {
  return Math.ceil(columnCount / LEAF_BITS) + 1 + 8
}

function checkKeys({ shape, parameters }: Setup<Columns>, query: Uint8Array): void {
  const { depth, leafStart, keyBytes } = keySizesOf(shape, parameters)
  for (let bucket = 0; bucket < shape.bucketCount; bucket++) {
    if (query[SALT_BYTES + bucket * keyBytes + leafStart - 1] >> ((1 + 2 * depth) % 8) !== 0)
      throw new PirError(
        'INVALID_REQUEST',
        `the key of bucket ${bucket} is malformed: an unused control bit is set`,
      )
  }
}

export const dpfSelection: SelectorSource = {
  scratchBytes: (columnCount) =>
    KEY_SCRATCH_BYTES + CHACHA_SCRATCH_BYTES + leafCapacityOf(columnCount) * (LEAF_BITS / 8 + 2 * NODE_BYTES),

  check: checkKeys,
  open(setup, query) {
    const { depth, keyBytes } = keySizesOf(setup.shape, setup.parameters)
    return ({ bucket, firstColumn, columnCount }, { kernels, bytes }, scratch) => {
      const start = SALT_BYTES + bucket * keyBytes
      bytes.set(query.subarray(0, SALT_BYTES), scratch)
      bytes.set(query.subarray(start, start + keyBytes), scratch + SALT_BYTES)
      const first = Math.floor(firstColumn / LEAF_BITS)
      const count = Math.ceil((firstColumn + columnCount) / LEAF_BITS) - first
      const leaves = scratch + KEY_SCRATCH_BYTES
      const work = leaves + (leafCapacityOf(columnCount) * LEAF_BITS) / 8
      kernels.expandKey(leaves, scratch, depth, bucket, first, count, work)
      return leaves + (firstColumn % LEAF_BITS) / 8
    }
  },
}

export const dpfServer = scanningServer(dpfSelection)
