// Two-server PIR from distributed point functions (Boyle, Gilboa, Ishai, "Function Secret Sharing: Improvements and
// Extensions", 2016: the tree construction, with early termination). It is the XOR scheme with its two sets of columns
// compressed: each server gets a short key for every bucket, and expands it into its set.
//
// A key is a binary tree. A node is a 128-bit seed and a control bit, and ChaCha20 turns the seed into two children, or
// at the last level into a leaf of selector bits. A node whose control bit is set adds its level's correction to what
// it yields. The corrections make the two servers' nodes equal off the path to the wanted column, and nowhere on it.
//
//   query   a salt; then for each bucket the root seed, a correction seed for each level, the control bits (the root's,
//           then a left and a right correction for each level, then zeros), and the correction of a leaf
//   answer  for each bucket, a column
import * as v from 'valibot'
import { validate } from '../../base/validation.js'
import { chooseColumns, type Columns, columnsSchema } from '../columns.js'
import type { Cost, SchemeModel, Shape } from '../scheme.js'
import { sizesOf } from '../xor/model.js'

export const SEED_BYTES = 16
/** The salt goes in every nonce, so that one brute-force search cannot attack the seeds of many queries. */
export const SALT_BYTES = 8
export const LEAF_BITS = 512

// These figures must never change: the two servers may run different releases, and must still choose the same
// columns.
const SCAN_BYTES_PER_MS = 15e6
const MS_PER_COLUMN = 4e-7
const MS_PER_LEVEL = 3e-4
const CLIENT_MS_PER_LEVEL = 0.008
/** The scheme exists to save traffic, so its columns are chosen for a slow link of 1 Mbit/s. */
const LINK_BYTES_PER_MS = 125

/** The offsets and sizes of the parts of one bucket's key. */
export interface KeySizes {
  /** The number of levels above the leaves. Each has a correction. */
  depth: number
  controlStart: number
  leafStart: number
  /** The size of the leaf correction. In a tree with a single leaf, it is shortened to one bit for each column. */
  leafBytes: number
  keyBytes: number
}

export function keySizesOf(shape: Shape, columns: Columns): KeySizes {
  const { columnCount, selectorBytes } = sizesOf(shape, columns)
  const depth = 32 - Math.clz32(Math.ceil(columnCount / LEAF_BITS) - 1)
  const controlStart = (1 + depth) * SEED_BYTES
  const leafStart = controlStart + Math.ceil((1 + 2 * depth) / 8)
  const leafBytes = Math.min(selectorBytes, LEAF_BITS / 8)
  return { depth, controlStart, leafStart, leafBytes, keyBytes: leafStart + leafBytes }
}

function cost(shape: Shape, columns: Columns): Cost {
  const { columnCount, columnBytes, storedBytes } = sizesOf(shape, columns)
  const { depth, keyBytes } = keySizesOf(shape, columns)
  const { bucketCount } = shape
  const memoryBytes = bucketCount * columnCount * storedBytes
  return {
    queryBytes: SALT_BYTES + bucketCount * keyBytes,
    answerBytes: bucketCount * columnBytes,
    memoryBytes,
    serverMs:
      memoryBytes / SCAN_BYTES_PER_MS +
      bucketCount * ((depth + 1) * MS_PER_LEVEL + columnCount * MS_PER_COLUMN),
    clientMs: bucketCount * (depth + 1) * CLIENT_MS_PER_LEVEL,
  }
}

export const dpfModel: SchemeModel<Columns> = {
  serverCount: 2,
  protocolVersion: 2,
  securityBits: () => 8 * SEED_BYTES,
  choose: (shape) => chooseColumns(shape, (columns) => cost(shape, columns), LINK_BYTES_PER_MS),
  parse: (shape, parameters) =>
    validate(v.strictObject(columnsSchema(shape)), parameters, 'INVALID_MANIFEST', 'the DPF layout'),
  cost,
}
