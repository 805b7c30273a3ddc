// What the readers of every block-list syntax produce.
import { isIP } from 'node:net'
import { hostNameFault, hostName } from '../../../src/keys/host-name.js'

/** Whether a rule covers the name itself, the names below it, or both. */
export type Scope = 'itself' | 'below' | 'both'

/**
 * Of two rules for the same name, the one of higher rank wins, and of two of one rank, the later one. Between names, the
 * more specific rule wins, except that the last three ranks also beat every lower rank at any depth below them.
 */
export const RANKS = {
  /** In a zone, what is below a name that exists is not covered by a wildcard above that name. */
  existingName: 0,
  dnsmasqLocal: 1,
  dnsmasqForward: 2,
  ordinary: 3,
  zoneException: 4,
  /** Added to a dnsmasq rank: `*.name` is the longer pattern, and so beats `name`. */
  dnsmasqWildcard: 3,
  unboundData: 7,
  adblockException: 8,
  important: 9,
  importantException: 10,
} as const

export interface Rule {
  /** In its normal form. */
  name: string
  scope: Scope
  /** Whether it is an exception. */
  allows: boolean
  rank: number
  /** What its syntax needs to know in `settle`. */
  detail?: string
}

/** What a syntax makes of a line that is written in it. */
export type Statement =
  /** A comment or a heading has no rules. */
  | { kind: 'rules'; rules: Rule[]; /** Why a further name on the line is left out. */ cause?: string }
  /** It is well formed, but not about a whole name. */
  | { kind: 'partial' }
  | { kind: 'invalid'; cause: string }

export const NO_RULES: Statement = { kind: 'rules', rules: [] }
export const PARTIAL: Statement = { kind: 'partial' }

/** One reader of one file. It may remember earlier lines. */
export interface ListSyntax {
  /** Undefined if the line is not written in this syntax. */
  read(text: string, line: number): Statement | undefined
  /** Called after the last line, perhaps several times: what one of its rules comes to, in view of the whole file. */
  settle?(rule: Rule): Rule[]
}

/** Rules that differ only in their names, as they were typed. A name that is malformed makes the line invalid. */
export function rulesFor(names: readonly string[], rule: Omit<Rule, 'name'>): Statement {
  const rules: Rule[] = []
  for (const typed of names) {
    const name = hostName(typed)
    if (name === undefined) return { kind: 'invalid', cause: hostNameFault(typed) }
    // An address has nothing below it.
    const isAddress = name.startsWith('[') || isIP(name) > 0
    if (!isAddress) rules.push({ ...rule, name })
    else if (rule.scope !== 'below') rules.push({ ...rule, name, scope: 'itself' })
  }
  return { kind: 'rules', rules }
}

/** The names above one, the nearest first. */
export function ancestorsOf(name: string): string[] {
  const ancestors: string[] = []
  for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1))
    ancestors.push(name.slice(dot + 1))
  return ancestors
}
