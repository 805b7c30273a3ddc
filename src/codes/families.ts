// The constructions that fit any database, and the way from a spec to such a code.
import { checkChoice, PirError } from '../errors.js'
import { CONSTRUCTIONS } from './catalogue.js'
import type { BatchCode, CodeFamily, CodeParameters, CodeTarget } from './code.js'
import { checkLetters, parseSpec } from './spec.js'

export const CODE_FAMILIES: Readonly<Record<string, CodeFamily>> = Object.fromEntries(
  Object.entries(CONSTRUCTIONS).flatMap(([name, { family }]) => (family ? [[name, family]] : [])),
)

function resolve(spec: string): { family: CodeFamily; parameters: CodeParameters } {
  const { name, parameters } = parseSpec(spec)
  if (Object.hasOwn(CONSTRUCTIONS, name) && !CONSTRUCTIONS[name].family) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${name} is not a multiset batch code, so it cannot be stretched over a database`,
    )
  }
  const family = checkChoice('code', name, CODE_FAMILIES)
  checkLetters(name, parameters, family.letters)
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
