// The constructions that fit any database, and the functions that build one from a spec. Clients load only this table,
// and not the full catalogue of `table.ts`.
import { PirError, show } from '../../base/errors.js'
import type { BatchCode, CodeParameters, CodeTarget } from '../code.js'
import { ARRAY } from '../constructions/array/array.js'
import { ARRAY_FIVE } from '../constructions/array/five.js'
import { EXPANDER, EXPANDER_ALL } from '../constructions/expander/expander.js'
import { ASYNC_COPY, ASYNC_EDGES, ASYNC_PAIRS } from '../constructions/graphs/complete.js'
import { ASYNC_GRAPH, ASYNC_GRID } from '../constructions/graphs/lines.js'
import { HADAMARD_DOUBLE } from '../constructions/hadamard/double.js'
import { HADAMARD, HADAMARD_EXTENDED } from '../constructions/hadamard/hadamard.js'
import { SIMPLEX } from '../constructions/hadamard/simplex.js'
import { HALVES, ONE_EXTRA } from '../constructions/halves.js'
import { HASHING } from '../constructions/hashing.js'
import { MULTIPLICITY } from '../constructions/multiplicity/multiplicity.js'
import { REED_MULLER } from '../constructions/reed-muller/reed-muller.js'
import { REED_MULLER_GREEDY, REED_MULLER_LOAD } from '../constructions/reed-muller/smooth.js'
import { REPLICATION } from '../constructions/replication.js'
import { SUBCUBE } from '../constructions/subcube.js'
import { SUBSET } from '../constructions/subset/subset.js'
import { ASYNC_CHAIN, ASYNC_SIMPLEX } from '../constructions/two-reads.js'
import type { CodeFamily, FittingEntry } from './entry.js'
import { checkLetters, parseSpec } from './spec.js'

export const FITTING: Readonly<Record<string, FittingEntry>> = {
  expander: EXPANDER,
  'expander-all': EXPANDER_ALL,
  subcube: SUBCUBE,
  subset: SUBSET,
  'reed-muller': REED_MULLER,
  'reed-muller-greedy': REED_MULLER_GREEDY,
  'reed-muller-load': REED_MULLER_LOAD,
  replication: REPLICATION,
  hashing: HASHING,
  halves: HALVES,
  'one-extra': ONE_EXTRA,
  hadamard: HADAMARD,
  'hadamard-extended': HADAMARD_EXTENDED,
  'hadamard-double': HADAMARD_DOUBLE,
  simplex: SIMPLEX,
  'async-graph': ASYNC_GRAPH,
  'async-grid': ASYNC_GRID,
  'async-chain': ASYNC_CHAIN,
  'async-edges': ASYNC_EDGES,
  'async-pairs': ASYNC_PAIRS,
  'async-copy': ASYNC_COPY,
  'async-simplex': ASYNC_SIMPLEX,
  multiplicity: MULTIPLICITY,
  array: ARRAY,
  'array-five': ARRAY_FIVE,
}

function resolve(spec: string): { family: CodeFamily; parameters: CodeParameters } {
  const { name, parameters } = parseSpec(spec)
  if (!Object.hasOwn(FITTING, name)) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `code must be one of ${Object.keys(FITTING).join(', ')}; got ${show(name)}. Any other construction is not a multiset batch code, so it cannot be stretched over a database`,
    )
  }
  const { family } = FITTING[name]
  checkLetters(name, parameters, family.letters)
  return { family, parameters }
}

/** The codes that a spec allows for a target, for the planner to choose among. */
export function candidateCodes(spec: string, target: CodeTarget): BatchCode[] {
  const { family, parameters } = resolve(spec)
  return family.candidates(parameters, target).map((candidate) => family.create(candidate, target))
}

/** Builds the code for a spec that fixes every parameter, as the spec in a manifest does. */
export function rebuildCode(spec: string, target: CodeTarget): BatchCode {
  const { family, parameters } = resolve(spec)
  const missing = family.letters.filter((letter) => !(letter in parameters))
  if (missing.length > 0) throw new PirError('INVALID_ARGUMENT', `${spec} leaves ${missing.join(', ')} open`)
  return family.create(parameters, target)
}

export function protocolVersionOfCode(spec: string): number {
  return FITTING[spec.split(':')[0]]?.protocolVersion ?? 1
}
