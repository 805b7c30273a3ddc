// The constructions of Ishai, Kushilevitz, Ostrovsky and Sahai.
import type { Constructions } from './construction.js'
import { expanderAllFamily, expanderFamily } from './expander/expander.js'
import { hashingFamily } from './hashing.js'
import { reedMullerCode, reedMullerFamily } from './reed-muller/reed-muller.js'
import { reedMullerGreedyFamily, reedMullerLoadFamily, reedMullerSmooth } from './reed-muller/smooth.js'
import { replicationFamily } from './replication.js'
import { greedyCode, loadCode } from './smooth.js'
import { subcubeCode, subcubeFamily } from './subcube.js'
import { subsetCode, subsetFamily } from './subset/subset.js'

export const FIRST_PAPER: Constructions = {
  expander: { summary: 'd copies of each record, planned by matching', example: {}, family: expanderFamily },
  'expander-all': {
    summary: 'the expander code, sized for all batches at once',
    example: {},
    family: expanderAllFamily,
  },
  subcube: {
    summary: '(L, R, L⊕R) with l parts, composed d times',
    example: { l: 2, d: 2 },
    build: ({ l, d }) => subcubeCode({ l, d }),
    family: subcubeFamily,
  },
  subset: {
    summary: 'a bucket for each set of at most w of l elements',
    example: { l: 6, w: 2 },
    build: ({ l, w }) => subsetCode({ l, w }),
    family: subsetFamily,
  },
  'reed-muller': {
    summary: 'polynomials of degree d in l variables, decoded along lines',
    example: { q: 4, d: 1, l: 2 },
    build: ({ q, d, l }) => reedMullerCode({ q, d, l }),
    family: reedMullerFamily,
  },
  'reed-muller-greedy': {
    summary: 'Reed–Muller under the greedy decoder for smooth codes',
    example: { q: 4, d: 1, l: 2 },
    build: ({ q, d, l }) => greedyCode(reedMullerSmooth({ q, d, l })),
    family: reedMullerGreedyFamily,
  },
  'reed-muller-load': {
    summary: 'Reed–Muller under the independent decoder, with t reads to a bucket',
    example: { q: 4, d: 1, l: 2, k: 16 },
    build: ({ q, d, l, k }) => loadCode(reedMullerSmooth({ q, d, l }), k),
    family: reedMullerLoadFamily,
  },
  replication: { summary: 'k whole copies: the trivial baseline', example: {}, family: replicationFamily },
  hashing: {
    summary: 'records hashed to buckets that are each read t times: a baseline',
    example: {},
    family: hashingFamily,
  },
}
