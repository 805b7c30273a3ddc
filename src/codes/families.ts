// The table of constructions, and the way from a spec to a code.
import { checkChoice, PirError } from '../errors.js'
import type { BatchCode, CodeFamily, CodeParameters, CodeTarget } from './code.js'
import { expanderAllFamily, expanderFamily } from './expander/expander.js'
import { hashingFamily } from './hashing.js'
import { reedMullerFamily } from './reed-muller/reed-muller.js'
import { reedMullerGreedyFamily, reedMullerLoadFamily } from './reed-muller/smooth.js'
import { replicationFamily } from './replication.js'
import { parseSpec } from './spec.js'
import { subcubeFamily } from './subcube.js'
import { subsetFamily } from './subset/subset.js'

export const CODE_FAMILIES: Readonly<Record<string, CodeFamily>> = {
  expander: expanderFamily,
  'expander-all': expanderAllFamily,
  subcube: subcubeFamily,
  subset: subsetFamily,
  'reed-muller': reedMullerFamily,
  'reed-muller-greedy': reedMullerGreedyFamily,
  'reed-muller-load': reedMullerLoadFamily,
  replication: replicationFamily,
  hashing: hashingFamily,
}

function resolve(spec: string): { family: CodeFamily; parameters: CodeParameters } {
  const { name, parameters } = parseSpec(spec)
  const family = checkChoice('code', name, CODE_FAMILIES)
  const stranger = Object.keys(parameters).find((letter) => !family.letters.includes(letter))
  if (stranger !== undefined) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${name} has no parameter ${stranger}; it has ${family.letters.join(', ') || 'none'}`,
    )
  }
  return { family, parameters }
}

/** The codes that a spec allows for a target, for the planner to choose among. */
export function candidateCodes(spec: string, target: CodeTarget): BatchCode[] {
  const { family, parameters } = resolve(spec)
  return family.candidates(parameters, target).map((candidate) => family.create(candidate, target))
}

/** The code of a spec that fixes every parameter, as a manifest's does. */
export function rebuildCode(spec: string, target: CodeTarget): BatchCode {
  const { family, parameters } = resolve(spec)
  const missing = family.letters.filter((letter) => !(letter in parameters))
  if (missing.length > 0) throw new PirError('INVALID_ARGUMENT', `${spec} leaves ${missing.join(', ')} open`)
  return family.create(parameters, target)
}
