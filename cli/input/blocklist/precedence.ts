// Settles which rules of a list count. A lookup knows only that the deepest entry wins, so every rule that another beats
// is dropped here, or cut down to the part of it that stands.
//
// Exceptions and important rules are few, and are held in memory. The ordinary rules stream past them.
import { ancestorsOf, RANKS, type Rule, type Scope } from './rule.js'

export interface PlacedRule extends Rule {
  line: number
}

type Part = Exclude<Scope, 'both'>

const partsOf = ({ scope }: Rule): Part[] => (scope === 'both' ? ['itself', 'below'] : [scope])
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
  /** For each name, the strongest held rule for itself, and for what is below it. */
  private readonly held = new Map<string, Partial<Record<Part, PlacedRule>>>()

  /** First, for every rule that is not ordinary. */
  hold(rule: PlacedRule): void {
    const strongest = this.held.get(rule.name) ?? {}
    this.held.set(rule.name, strongest)
    for (const part of partsOf(rule)) {
      const rival = strongest[part]
      if (!rival || beats(rule, rival)) strongest[part] = rule
    }
  }

  /** Then, for every ordinary rule: what stands of it. */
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

  /** Last: what stands of the held rules. */
  *remaining(): Generator<PlacedRule> {
    for (const { itself, below } of this.held.values()) {
      const rules =
        itself && below && itself === below
          ? withParts(itself, ['itself', 'below'])
          : [...(itself ? withParts(itself, ['itself']) : []), ...(below ? withParts(below, ['below']) : [])]
      yield* rules.filter((rule) => !this.isOverruled(rule))
    }
  }

  private isOverruled(rule: PlacedRule): boolean {
    return ancestorsOf(rule.name).some((name) => {
      const above = this.held.get(name)?.below
      return above && reachesDeeper(above) && above.allows !== rule.allows && above.rank > rule.rank
    })
  }
}
