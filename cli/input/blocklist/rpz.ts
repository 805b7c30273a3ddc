// A response policy zone (RPZ) is a DNS zone file that lists names to block. The name to block is a record's
// owner name, with the zone's own name removed from its end.
import { isIP } from 'node:net'
import { hostName } from '../../../src/keys/host-name.js'
import { lineError } from '../entry.js'
import {
  ancestorsOf,
  NO_RULES,
  PARTIAL,
  RANKS,
  type Rule,
  rulesFor,
  type Statement,
  type ListSyntax,
} from './rule.js'
import { parseRecord, unescapeName, type ZoneRecord, ZoneTokenizer } from './zone-file.js'

const DIRECTIVE = /^\$(ORIGIN|TTL|INCLUDE|GENERATE)$/i
/** Records of these types describe the zone itself, and state no policy. */
const STRUCTURAL_TYPES = 'SOA NS DNAME DNSKEY DS RRSIG NSEC NSEC3 NSEC3PARAM'.split(' ')
/** An owner name with one of these suffixes matches addresses or name servers, not the queried name. */
const OTHER_TRIGGERS = /\.rpz-(ip|nsip|nsdname|client-ip)$/
const PASSING_TARGETS = ['rpz-passthru.', 'rpz-tcp-only.']

const bare = (name: string): string => name.toLowerCase().replace(/^\.|\.$/g, '')

export class RpzSyntax implements ListSyntax {
  private tokenizer = new ZoneTokenizer()
  /** The first line of the entry that is being read, and whether that line is indented. */
  private start = { line: 0, isIndented: false }
  /** Whether a directive or an SOA record has shown that the file is a zone. */
  private isZone = false
  private origin = ''
  /** The zone's own name. It is empty for a zone that does not state it. */
  private apex?: string
  private owner = '@'
  /** Each name for which the zone has a `*.name` record. */
  private readonly wildcards = new Set<string>()

  get isOpen(): boolean {
    return this.tokenizer.isOpen
  }

  /** `text` must keep its indentation, because an indented entry has the same owner as the previous one. */
  read(text: string, line: number): Statement | undefined {
    const wasOpen = this.isOpen
    // An entry has at least two words.
    if (!wasOpen && !/\S\s+\S/.test(text)) return undefined
    if (!wasOpen) this.start = { line, isIndented: /^\s/.test(text) }
    const tokens = this.tokenizer.push(text)
    if (!wasOpen && !this.isEntry(this.tokenizer.peek())) {
      this.tokenizer = new ZoneTokenizer()
      return undefined
    }
    if (!tokens) return NO_RULES
    return DIRECTIVE.test(tokens[0]) ? this.readDirective(tokens) : this.readRecord(tokens)
  }

  end(): void {
    if (this.isOpen) throw lineError(this.start.line, 'a parenthesis is opened and never closed')
  }

  /**
   * In the DNS, a wildcard does not cover the subdomains of a name that exists in the zone. The names between
   * an existing name and the wildcard count as existing too. So this adds an exception for the subdomains of
   * each.
   */
  settle(rule: Rule): Rule[] {
    const path = [rule.name, ...ancestorsOf(rule.name)]
    const highest = path.findLastIndex((name) => this.wildcards.has(name))
    const existing = path.slice(0, Math.max(0, highest))
    return [
      rule,
      ...existing.map((name): Rule => ({ name, scope: 'below', allows: true, rank: RANKS.existingName })),
    ]
  }

  private split(tokens: readonly string[]): { owner?: string; record?: ZoneRecord } {
    const inherited = this.start.isIndented ? parseRecord(tokens, this.isZone) : undefined
    return inherited
      ? { record: inherited }
      : { owner: tokens[0], record: parseRecord(tokens.slice(1), this.isZone) }
  }

  private isEntry(tokens: readonly string[]): boolean {
    if (DIRECTIVE.test(tokens[0] ?? '')) return true
    const { owner = '', record } = this.split(tokens)
    if (!record || (record.data.length === 0 && !this.isOpen)) return false
    // A line of a hosts file may name a host that is called "a" or "mx".
    return this.isZone || !isIP(owner) || record.type === 'CNAME'
  }

  private readDirective([directive, value = '']: readonly string[]): Statement {
    this.isZone = true
    if (!/^\$ORIGIN$/i.test(directive)) return /^\$TTL$/i.test(directive) ? NO_RULES : PARTIAL
    this.origin = this.expanded(value)
    const isNewZone =
      this.apex === undefined || (this.origin.endsWith('.') && this.inside(this.origin) === undefined)
    if (isNewZone) this.apex = bare(this.origin)
    return NO_RULES
  }

  private readRecord(tokens: readonly string[]): Statement {
    const { owner, record } = this.split(tokens)
    const { type, data } = record as ZoneRecord
    if (owner !== undefined || this.owner === '@') this.owner = this.expanded(unescapeName(owner ?? '@'))
    if (type === 'SOA') {
      this.apex = bare(this.owner)
      this.isZone = true
    }
    const name = this.inside(this.owner)
    if (name === '' || STRUCTURAL_TYPES.includes(type)) return NO_RULES
    if (name === undefined) return { kind: 'invalid', cause: `it is outside the zone ${this.apex}` }
    const isWildcard = name.startsWith('*.')
    const host = isWildcard ? name.slice(2) : name
    if (OTHER_TRIGGERS.test(name) || host.includes('*')) return PARTIAL
    // A CNAME from a name to itself is the older way to write `rpz-passthru.`.
    const allows =
      type === 'CNAME' && [...PASSING_TARGETS, `${name}.`].includes(data.at(0)?.toLowerCase() ?? '')
    if (isWildcard) this.wildcards.add(hostName(host) ?? host)
    return rulesFor([host], {
      scope: isWildcard ? 'below' : 'itself',
      allows,
      rank: allows ? RANKS.zoneException : RANKS.ordinary,
    })
  }

  private expanded(name: string): string {
    if (name === '@') return this.origin
    return name.endsWith('.') || !this.origin ? name : `${name}.${this.origin.replace(/^\.$/, '')}`
  }

  /** Removes the zone's own name from the end of `name`. Returns undefined if `name` is outside the zone. */
  private inside(name: string): string | undefined {
    if (!this.apex) return bare(name)
    return `.${bare(name)}`.endsWith(`.${this.apex}`) ? bare(name).slice(0, -this.apex.length - 1) : undefined
  }
}
