// Decides which rules of a list take effect. A lookup applies only one principle, that the deepest entry
// wins. So a rule that loses to another rule must be dropped here, or narrowed to the part of its scope where
// it wins.
//
// Exceptions and important rules are few, so they are held in memory. The ordinary rules are then checked
// against them one at a time.
import { ancestorsOf, RANKS, type Rule, type Scope } from './rule.js'

/** A rule with the number of its line, which breaks ties between rules of equal rank. */
export interface PlacedRule extends Rule {
  line: number
}

type Part = Exclude<Scope, 'both'>

const partsOf = ({ scope }: Rule): Part[] => (scope === 'both' ? ['itself', 'below'] : [scope])
/** Whether a rule also beats the lower-ranked rules for its subdomains, however specific they are. */
const reachesDeeper = ({ rank }: Rule): boolean => rank >= RANKS.adblockException
const beats = (a: PlacedRule, b: PlacedRule): boolean =>
  a.rank === b.rank ? a.line >= b.line : a.rank > b.rank

function withParts(rule: PlacedRule, parts: readonly Part[]): PlacedRule[] {
  return parts.length === 0 ? [] : [{ ...rule, scope: parts.length === 2 ? 'both' : parts[0] }]
}

export function isOrdinary(rule: Rule): boolean {
  return !rule.allows && !reachesDeeper(rule)
}

export class Precedence {
  /**
   * For each name, the strongest held rule that covers the name itself, and the strongest that covers its
   * subdomains.
   */
  private readonly held = new Map<string, Partial<Record<Part, PlacedRule>>>()

  /** Phase 1: remembers an exception or an important rule. Call it for all of them before `pass`. */
  hold(rule: PlacedRule): void {
    const strongest = this.held.get(rule.name) ?? {}
    this.held.set(rule.name, strongest)
    for (const part of partsOf(rule)) {
      const rival = strongest[part]
      if (!rival || beats(rule, rival)) strongest[part] = rule
    }
  }

  /**
   * Phase 2: returns an ordinary rule, narrowed to the scope in which no held exception beats it, or nothing
   * if no scope is left. Forgets any held rule for the same name and scope that the ordinary rule beats.
   */
  pass(rule: PlacedRule): PlacedRule[] {
    if (this.held.size === 0) return [rule]
    const strongest = this.held.get(rule.name) ?? {}
    const parts = partsOf(rule).filter((part) => {
      const rival = strongest[part]
      if (rival && beats(rival, rule)) return !rival.allows
      delete strongest[part]
      return true
    })
    return this.isOverruled(rule) ? [] : withParts(rule, parts)
  }

  /** Phase 3: yields the held rules that still take effect, each narrowed to the scope in which it wins. */
  *remaining(): Generator<PlacedRule> {
    for (const { itself, below } of this.held.values()) {
      const rules =
        itself && below && itself === below
          ? withParts(itself, ['itself', 'below'])
          : [...(itself ? withParts(itself, ['itself']) : []), ...(below ? withParts(below, ['below']) : [])]
      yield* rules.filter((rule) => !this.isOverruled(rule))
    }
  }

  /** Whether a parent domain has a stronger rule of the opposite effect that applies at every depth. */
  private isOverruled(rule: PlacedRule): boolean {
    return ancestorsOf(rule.name).some((name) => {
      const above = this.held.get(name)?.below
      return above && reachesDeeper(above) && above.allows !== rule.allows && above.rank > rule.rank
    })
  }
}
