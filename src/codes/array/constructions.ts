// The array codes of Asi and Yaakobi.
import { blockFamily } from '../block-family.js'
import type { Code, CodeParameters, MultisetCode } from '../code.js'
import type { Constructions } from '../construction.js'
import { arrayCode, arrayPirCode } from './array.js'
import { redundancyBounds } from './bounds.js'
import { arrayFiveCode, suggestSquares } from './five.js'
import { suggestParameters } from './parameters.js'

const buildBatch = ({ r, k, p }: CodeParameters): MultisetCode => arrayCode({ r, k, p })
const buildFive = ({ p }: CodeParameters): MultisetCode => arrayFiveCode({ p })
const buildPir = ({ k, p }: CodeParameters): Code => arrayPirCode({ k, p })

export const ARRAY: Constructions = {
  array: {
    summary: 'r rows of p records, with parities on the diagonals of k slopes',
    example: { r: 3, k: 3, p: 7 },
    build: buildBatch,
    family: blockFamily({ letters: ['r', 'k', 'p'], build: buildBatch, suggest: suggestParameters }),
    lowerBounds: (parameters) => redundancyBounds(buildBatch(parameters)),
  },
  'array-five': {
    summary: 'a p × p array with five slopes, for batches of five',
    example: { p: 5 },
    build: buildFive,
    family: blockFamily({ letters: ['p'], build: buildFive, suggest: suggestSquares }),
    lowerBounds: (parameters) => redundancyBounds(buildFive(parameters)),
  },
  'array-pir': {
    summary: 'a p × p array with k slopes, as a PIR code',
    example: { k: 3, p: 5 },
    build: buildPir,
    lowerBounds: (parameters) => redundancyBounds(buildPir(parameters)),
  },
}
