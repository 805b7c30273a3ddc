// Constructions I to V of Silberstein and Gál (Theorems 12, 16, 18, 20 and 22), for a prime power q ≥ 3.
//
// The transversal design TD(ℓ, q) has the points (g, y), for ℓ values of g and every y in GF(q). Its groups are the
// ℓ sets with g fixed, and its blocks are the q² lines y = a + s·g. With ℓ = q, blocks and groups together are the
// lines of the affine plane. Points are buckets, numbered g·q + y, and each block or group is a record.
import { checkChoice, PirError } from '../../../base/errors.js'
import { checkFieldOrder, fieldOf } from '../../../math/field.js'
import { range } from '../../../math/range.js'
import type { CatalogueEntry } from '../../catalogue/entry.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { Code } from '../../code.js'
import { type SetSystem, setSystemCode } from './set-system.js'

/** The order q is limited because a set system has about q³ entries, all held in memory. */
const MAX_ORDER = 64

/** The blocks of TD(ℓ, q), one parallel class after another. */
function blocks(l: number, q: number): number[][] {
  const field = fieldOf(q)
  return range(q).flatMap((s) =>
    range(q).map((a) => range(l).map((g) => g * q + field.add(a, field.multiply(s, g)))),
  )
}

function groups(l: number, q: number): number[][] {
  return range(l).map((g) => range(q).map((y) => g * q + y))
}

/** Construction IV's records. A group less its first point has as many points as a block. */
function extendedBlocks(q: number): number[][] {
  return [...blocks(q - 1, q), ...groups(q - 3, q).map((group) => group.slice(1))]
}

interface Design {
  theorem: number
  batchSize(q: number): number
  system(q: number): SetSystem
}

const transversalBatchSize = (q: number): number => q * q - q - 1

const DESIGNS = {
  transversal: {
    theorem: 12,
    batchSize: transversalBatchSize,
    system: (q) => ({ bucketCount: q * q - q, bucketsOf: [...blocks(q - 1, q), ...groups(q - 1, q)] }),
  },
  'affine-plane': {
    theorem: 16,
    batchSize: (q) => q * q,
    system: (q) => ({ bucketCount: q * q, bucketsOf: [...blocks(q, q), ...groups(q, q)] }),
  },
  'transversal-blocks': {
    theorem: 18,
    batchSize: transversalBatchSize,
    system: (q) => ({ bucketCount: q * q - q, bucketsOf: blocks(q - 1, q) }),
  },
  'transversal-extended': {
    theorem: 20,
    batchSize: transversalBatchSize,
    system: (q) => ({ bucketCount: q * q - q, bucketsOf: extendedBlocks(q) }),
  },
  'transversal-shortened': {
    theorem: 22,
    batchSize: transversalBatchSize,
    system: (q) => ({
      bucketCount: q * q - q - 1,
      bucketsOf: extendedBlocks(q)
        .filter((points) => !points.includes(0))
        .map((points) => points.map((point) => point - 1)),
    }),
  },
} satisfies Record<string, Design>

/** The names of Constructions I to V of Silberstein and Gál, in that order. */
export type DesignName =
  'transversal' | 'affine-plane' | 'transversal-blocks' | 'transversal-extended' | 'transversal-shortened'

export function designOf(
  name: DesignName,
  q: number,
): { system: SetSystem; batchSize: number; source: string } {
  const design = checkChoice<Design>('the design', name, DESIGNS)
  if (q > MAX_ORDER) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${formatSpec(name, { q })} is too large to build; the nearest that fits is ${formatSpec(name, { q: MAX_ORDER })}`,
    )
  }
  if (q < 3) throw new PirError('INVALID_ARGUMENT', `q must be at least 3, got ${q}; the nearest is 3`)
  checkFieldOrder('q', q, 3)
  const source = `Silberstein and Gál, Theorem ${design.theorem}`
  return { system: design.system(q), batchSize: design.batchSize(q), source }
}

/**
 * Builds a combinatorial batch code from a block design (Silberstein and Gál). It stores only plain copies of records.
 *
 * @param name - Which of the five constructions to build.
 * @param parameters - The order `q` of the design: a prime power from 3 to 64.
 * @returns A code of about q² records in about q² buckets, for batches of distinct requests.
 * @throws `INVALID_ARGUMENT` if the name is unknown, or `q` is not a prime power of at least 3.
 * @throws `LIMIT_EXCEEDED` if q > 64.
 */
export function designCode(name: DesignName, { q }: { q: number }): Code<'distinct'> {
  const { system, batchSize, source } = designOf(name, q)
  return setSystemCode(formatSpec(name, { q }), system, batchSize, source)
}

const SUMMARIES: Record<DesignName, string> = {
  transversal: 'copies on the blocks and groups of a transversal design: least storage',
  'affine-plane': 'q copies, on the lines of an affine plane: most records',
  'transversal-blocks': 'q−1 copies, on the blocks of a transversal design',
  'transversal-extended': 'the blocks and q−3 more records: one short of the bound',
  'transversal-shortened': 'the extended code less one bucket: most records',
}

function designEntry(name: DesignName): CatalogueEntry {
  return {
    summary: SUMMARIES[name],
    example: { q: 4 },
    build: ({ q }) => designCode(name, { q }),
    bounds: 'combinatorial',
    proof: 'hall',
  }
}

/**
 * These codes serve only distinct requests, so the gadget lemma cannot stretch them over a database, and they have no
 * family.
 */
export const DESIGN_ENTRIES: Record<string, CatalogueEntry> = Object.fromEntries(
  Object.keys(SUMMARIES).map((name) => [name, designEntry(name as DesignName)]),
)
