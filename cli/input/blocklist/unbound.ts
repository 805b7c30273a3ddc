// Unbound's configuration. A line holds any number of `attribute: values` pairs, and a value may be in quotes.
//
//   local-zone: name type       what to do with the name and all below it. The closest zone wins
//   local-data: "record"        a record of a zone file, which answers for its own name only
//   local-data-ptr, and every other attribute, say nothing about blocking a name
import { show } from '../../../src/base/errors.js'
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
import { parseRecord, ZoneTokenizer } from './zone-file.js'

const START = /^(local-[a-z-]+:|[a-z][a-z\d-]*:(\s|$))/
const TOKEN = /#.*|"([^"]*)"|'([^']*)'|([a-z][a-z\d-]*):|[^\s"']+/g

const BLOCKING_ZONES =
  'deny refuse static redirect inform_deny inform_redirect always_deny always_refuse always_nxdomain always_nodata always_null'.split(
    ' ',
  )
const PASSING_ZONES = 'transparent typetransparent always_transparent inform noview'.split(' ')
/**
 * These types of zone neither block nor allow a name: `nodefault` only removes a built-in zone, and the
 * others affect only some answers.
 */
const OTHER_ZONES = 'nodefault block_a ipset'.split(' ')
const ADDRESS_RECORDS = ['A', 'AAAA', 'CNAME']

interface Attribute {
  name: string
  values: string[]
}

function attributesOf(text: string): Attribute[] {
  const attributes: Attribute[] = []
  for (const [token, doubleQuoted, singleQuoted, name] of text.matchAll(TOKEN)) {
    if (name) attributes.push({ name, values: [] })
    else if (!token.startsWith('#')) attributes.at(-1)?.values.push(doubleQuoted ?? singleQuoted ?? token)
  }
  return attributes
}

/**
 * Whether a name stands for one domain. Unbound has no wildcards in local zones, and the root covers every
 * name.
 */
const isWhole = (name: string): boolean => name !== '.' && !name.includes('*')

export class UnboundSyntax implements ListSyntax {
  /** Maps the name of each zone that lets queries pass to the zone's type. */
  private readonly passing = new Map<string, string>()

  read(text: string): Statement | undefined {
    if (!START.test(text)) return undefined
    const statements = attributesOf(text).map((attribute) => this.readAttribute(attribute))
    const rules = statements.flatMap((statement) => (statement.kind === 'rules' ? statement.rules : []))
    const cause = statements.find((statement) => statement.kind === 'invalid')?.cause
    if (rules.length > 0) return { kind: 'rules', rules, cause }
    return statements.find(({ kind }) => kind !== 'rules') ?? NO_RULES
  }

  /**
   * Drops the local data that does not block its name: all data in an `always_transparent` zone, and data
   * other than addresses in a `typetransparent` zone. Only passing zones need to be searched, because a
   * closer blocking zone blocks the name whether or not the data is kept.
   */
  settle(rule: Rule): Rule[] {
    if (rule.rank !== RANKS.unboundData) return [rule]
    const zone = [rule.name, ...ancestorsOf(rule.name)].map((name) => this.passing.get(name)).find(Boolean)
    const isIgnored =
      zone === 'always_transparent' ||
      (zone === 'typetransparent' && !ADDRESS_RECORDS.includes(rule.detail as string))
    return isIgnored ? [] : [rule]
  }

  private readAttribute({ name, values }: Attribute): Statement {
    if (name === 'local-zone') return this.readZone(values)
    if (name === 'local-data') return this.readData(values)
    return values.length > 0 ? PARTIAL : NO_RULES
  }

  private readZone([name, type]: (string | undefined)[]): Statement {
    if (name === undefined || type === undefined)
      return { kind: 'invalid', cause: 'local-zone takes a name and a type' }
    const allows = PASSING_ZONES.includes(type)
    if (OTHER_ZONES.includes(type) || !isWhole(name)) return PARTIAL
    if (!allows && !BLOCKING_ZONES.includes(type))
      return { kind: 'invalid', cause: `Unbound has no type of zone ${show(type)}` }
    const statement = rulesFor([name], { scope: 'both', allows, rank: RANKS.ordinary })
    // Of two zones with one name, the later one counts.
    for (const rule of statement.kind === 'rules' ? statement.rules : []) {
      if (allows) this.passing.set(rule.name, type)
      else this.passing.delete(rule.name)
    }
    return statement
  }

  private readData([text = '']: string[]): Statement {
    const [owner, ...rest] = new ZoneTokenizer().push(text) ?? []
    const record = parseRecord(rest)
    if (!record) return { kind: 'invalid', cause: 'local-data takes a record in quotes' }
    if (!isWhole(owner)) return PARTIAL
    return rulesFor([owner], { scope: 'itself', allows: false, rank: RANKS.unboundData, detail: record.type })
  }
}
