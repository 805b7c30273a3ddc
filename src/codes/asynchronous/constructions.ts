// The constructions of Riet, Skachek and Thomas, and their lower bounds on the redundancy of a code of k records.
import { blockFamily } from '../block-family.js'
import type { Code, CodeParameters } from '../code.js'
import type { Construction, Constructions, LowerBound } from '../construction.js'
import type { AsynchronousCode } from './code.js'
import { asynchronousCopyCode, asynchronousEdgesCode, asynchronousPairsCode } from './complete-graph.js'
import { asynchronousGraphCode, asynchronousGridCode } from './graph.js'
import { packingPirCode } from './packing.js'
import { asynchronousChainCode, asynchronousSimplexCode } from './two-reads.js'

function redundancyBound(code: Code, bound: number, result: string): LowerBound {
  const actual = code.bucketCount - code.recordCount
  return { quantity: 'redundancy', bound, actual, source: `Riet et al., ${result}` }
}

/** The fewest points that make this many pairs. For k pairs it is the paper's m_k. */
const pointsFor = (pairCount: number): number => Math.ceil((1 + Math.sqrt(1 + 8 * pairCount)) / 2)

const generalBound = (code: Code): LowerBound => redundancyBound(code, 1, 'Lemma VII.1')

const graphBound = (code: Code): LowerBound =>
  redundancyBound(code, Math.ceil(2 * Math.sqrt(code.recordCount)), 'Theorem VII.3, for graph-based codes')

/** It needs k ≥ 3, since two records take only two copies. */
const oneParityBound = (code: Code): LowerBound =>
  redundancyBound(code, pointsFor(code.recordCount), 'Proposition VII.5, for sets of at most one parity')

interface Entry {
  summary: string
  example: CodeParameters
  build: (parameters: CodeParameters) => AsynchronousCode
  /** For each letter, the values to try when a spec leaves it open. */
  choices: Readonly<Record<string, readonly number[]>>
  bound: (code: Code) => LowerBound
}

function construction({ summary, example, build, choices, bound }: Entry): Construction {
  const letters = Object.keys(choices)
  const suggest = (fixed: Partial<CodeParameters>): CodeParameters[] =>
    letters.reduce<CodeParameters[]>(
      (partials, letter) => {
        const values = fixed[letter] === undefined ? choices[letter] : [fixed[letter]]
        return partials.flatMap((partial) => values.map((value) => ({ ...partial, [letter]: value })))
      },
      [{}],
    )
  return {
    summary,
    example,
    build,
    family: blockFamily({ letters, build, suggest }),
    lowerBounds(parameters) {
      const code = build(parameters)
      // The bounds all start from two requests in flight.
      return code.asynchronousBatchSize < 2 ? [] : [bound(code)]
    },
  }
}

export const ASYNCHRONOUS: Constructions = {
  'async-graph': construction({
    summary: 'lines of s slopes across t columns of parities, for t requests in flight',
    example: { t: 3, s: 4 },
    build: ({ t, s }) => asynchronousGraphCode({ t, s }),
    choices: { t: [2, 3, 4, 7], s: [1, 2, 4, 8, 16, 32] },
    bound: graphBound,
  }),
  'async-grid': construction({
    summary: 'an s by s grid with row and column parities, for 2 in flight',
    example: { s: 3 },
    build: ({ s }) => asynchronousGridCode({ s }),
    choices: { s: [2, 3, 4, 8, 16, 32] },
    bound: graphBound,
  }),
  'async-chain': construction({
    summary: 'two running sums of k records, for 2 in flight with two reads each',
    example: { k: 4 },
    build: ({ k }) => asynchronousChainCode({ k }),
    choices: { k: [3, 4, 8] },
    bound: generalBound,
  }),
  'async-edges': construction({
    summary: 'a record for each pair of m parities, for 2 in flight',
    example: { m: 5 },
    build: ({ m }) => asynchronousEdgesCode({ m }),
    choices: { m: [3, 4, 6, 8, 16, 32] },
    bound: oneParityBound,
  }),
  'async-pairs': construction({
    summary: 'a parity for each pair of k records, for k − 1 in flight',
    example: { k: 4 },
    build: ({ k }) => asynchronousPairsCode({ k }),
    choices: { k: [2, 3, 4, 8, 16, 32] },
    bound: oneParityBound,
  }),
  'async-copy': construction({
    summary: 'async-edges with a second copy of the records, for 3 in flight',
    example: { m: 4 },
    build: ({ m }) => asynchronousCopyCode({ m }),
    choices: { m: [3, 4, 6, 8, 16, 32] },
    bound: oneParityBound,
  }),
  'async-simplex': construction({
    summary: 'every sum of k records, for 2^(k−2) in flight with two reads each',
    example: { k: 4 },
    build: ({ k }) => asynchronousSimplexCode({ k }),
    choices: { k: [2, 3, 4, 6, 8, 10] },
    bound: generalBound,
  }),
  'packing-pir': {
    summary: 'a PIR code for t repeats, from lines of the plane over GF(q)',
    example: { q: 4, t: 4 },
    build: ({ q, t }) => packingPirCode({ q, t }),
    lowerBounds({ q, t }) {
      const code = packingPirCode({ q, t })
      // Each record joins t − 1 parities, and no pair of parities has two records in common.
      const pairCount = (code.recordCount * (t - 1) * (t - 2)) / 2
      return [redundancyBound(code, pointsFor(pairCount), '§V, for codes from packings')]
    },
  },
}
