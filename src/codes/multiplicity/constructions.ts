// The multiplicity codes of Asi and Yaakobi.
import { redundancyBounds } from '../array/bounds.js'
import { blockFamily } from '../block-family.js'
import type { Code, CodeParameters, MultisetCode } from '../code.js'
import type { Constructions } from '../construction.js'
import { multiplicityCode, multiplicityPirCode } from './multiplicity.js'
import { suggestParameters } from './parameters.js'

const buildBatch = ({ m, d, s, q }: CodeParameters): MultisetCode => multiplicityCode({ m, d, s, q })
const buildPir = ({ m, d, s, q }: CodeParameters): Code => multiplicityPirCode({ m, d, s, q })

export const MULTIPLICITY: Constructions = {
  multiplicity: {
    summary: 'polynomials of degree d in s variables, with derivatives of order below m',
    example: { m: 2, d: 9, s: 2, q: 8 },
    build: buildBatch,
    family: blockFamily({ letters: ['m', 'd', 's', 'q'], build: buildBatch, suggest: suggestParameters }),
    lowerBounds: (parameters) => redundancyBounds(buildBatch(parameters)),
  },
  'multiplicity-pir': {
    summary: 'the multiplicity code as a PIR code, which allows a higher degree',
    example: { m: 2, d: 5, s: 2, q: 4 },
    build: buildPir,
    lowerBounds: (parameters) => redundancyBounds(buildPir(parameters)),
  },
}
