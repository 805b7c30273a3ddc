// The rules that every block-list syntax is translated into.
import { isIP } from 'node:net'
import { hostNameFault, hostName } from '../../../src/keys/host-name.js'

/** Whether a rule covers the name itself, the names below it, or both. */
export type Scope = 'itself' | 'below' | 'both'

/**
 * If two rules are for the same name, the higher rank wins, and if their ranks are equal, the later rule
 * wins. If they are for different names, the more specific rule wins. The last three ranks are the exception:
 * such a rule also beats every lower-ranked rule for its subdomains, at any depth.
 */
export const RANKS = {
  /** The implied exception that keeps a zone's wildcard from covering the subdomains of an existing name. */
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
  /** The host name, as normalised by `hostName`. */
  name: string
  scope: Scope
  /** True for an exception, and false for a rule that blocks. */
  allows: boolean
  rank: number
  /** Whatever the rule's syntax needs to know about the rule later, in `settle`. */
  detail?: string
}

/** The result of reading a line that a syntax recognises. */
export type Statement =
  /** `rules` is empty for a comment or a heading. `cause` says why another name on the line was left out. */
  | { kind: 'rules'; rules: Rule[]; cause?: string }
  /** The line is well formed, but does not block or allow a whole name. */
  | { kind: 'partial' }
  | { kind: 'invalid'; cause: string }

export const NO_RULES: Statement = { kind: 'rules', rules: [] }
export const PARTIAL: Statement = { kind: 'partial' }

/** Reads the lines of one syntax. An instance serves one file, so it may remember earlier lines. */
export interface ListSyntax {
  /** Returns undefined if the line is not written in this syntax. */
  read(text: string, line: number): Statement | undefined
  /**
   * Returns the rules that replace `rule` once the whole file is known: none, if a later line cancelled it.
   * It is called after the last line, and may be called several times for one rule.
   */
  settle?(rule: Rule): Rule[]
}

/**
 * Makes a copy of `rule` for each name, and normalises the names. One malformed name makes the line invalid.
 */
export function rulesFor(names: readonly string[], rule: Omit<Rule, 'name'>): Statement {
  const rules: Rule[] = []
  for (const typed of names) {
    const name = hostName(typed)
    if (name === undefined) return { kind: 'invalid', cause: hostNameFault(typed) }
    // An IP address has no subdomains.
    const isAddress = name.startsWith('[') || isIP(name) > 0
    if (!isAddress) rules.push({ ...rule, name })
    else if (rule.scope !== 'below') rules.push({ ...rule, name, scope: 'itself' })
  }
  return { kind: 'rules', rules }
}

/** The parent domains of a name, nearest first. */
export function ancestorsOf(name: string): string[] {
  const ancestors: string[] = []
  for (let dot = name.indexOf('.'); dot >= 0; dot = name.indexOf('.', dot + 1))
    ancestors.push(name.slice(dot + 1))
  return ancestors
}
