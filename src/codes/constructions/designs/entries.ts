// The designs serve distinct requests only, so the gadget lemma cannot stretch them over a database.
import type { Entry } from '../../catalogue/entry.js'
import { designCode, type DesignName } from './designs.js'

const SUMMARIES: Record<DesignName, string> = {
  transversal: 'copies on the blocks and groups of a transversal design: least storage',
  'affine-plane': 'q copies, on the lines of an affine plane: most records',
  'transversal-blocks': 'q−1 copies, on the blocks of a transversal design',
  'transversal-extended': 'the blocks and q−3 more records: one short of the bound',
  'transversal-shortened': 'the extended code less one bucket: most records',
}

function designEntry(name: DesignName): Entry {
  return {
    summary: SUMMARIES[name],
    example: { q: 4 },
    build: ({ q }) => designCode(name, { q }),
    bounds: 'combinatorial',
    proof: 'hall',
  }
}

export const DESIGN_ENTRIES: Record<string, Entry> = Object.fromEntries(
  Object.keys(SUMMARIES).map((name) => [name, designEntry(name as DesignName)]),
)
