// Block lists as they are published, a line at a time, in any mixture of their syntaxes.
import { isIP } from 'node:net'
import { show } from '../../src/base/errors.js'
import { EXCEPTION } from '../../src/keys/domain.js'
import { type Entry, isComment, lineError, type Reader, type Reading } from './entry.js'
import { forEachLine } from './lines.js'

/** A line's names, each marked as `domain.ts` has it. Undefined for a rule that is not about whole names. */
type Rule = { names: string[]; isException?: boolean; trait?: 'important' | 'unbound' } | undefined

const NO_RULE: Rule = { names: [] }
/** What a hosts file says of the machine itself, which no list means to block. */
const OWN_NAME = /^(localhost(\.localdomain)?|local|broadcasthost|ip6-\w+|0\.0\.0\.0)$/i
const HIDES_ELEMENT = /^[^\s#]*#@?[?$%]*#[^\s#]|^[^\s$]*\$@?\$/
const COMMENT = /^([!;]|#(?!@?[?$%]*#[^\s#])|\/\/|\[Adblock|server:\s*$)/i
const ADBLOCK_LINE = /^(\[Adblock|!|@@|\|)/i
/** Parts of URLs that no name resembles, and those that only an Adblock list would mean so. */
const [URL_PART, ADBLOCK_URL_PART] = [/[\^$?=&|]|^[,+%:~]|[,;]$/, /[,;+%:~@()[\]]|^[._-]|[_-]$|^[^.]*\.$/]
const UNBOUND_PASSES = /^(always_|type)?transparent$|^(inform|nodefault)$/i

/** A name that also stands for what is below it, unless it says otherwise. */
const withBelow = (name: string): string => (/^\*?\./.test(name) ? name : `.${name}`)
const bare = (name: string): string => name.toLowerCase().replace(/^\.|\.$/g, '')
const isWhole = (name: string): boolean => !/^[.*]*$|[*/]/.test(name.replace(/^\*\./, ''))

function adblockRule(text: string): Rule {
  const [, exception, anchor, name, options = ''] =
    /^(@@)?(\|\|?)([^^|$:?=]+)\^\|?(?:\$(.*))?$/.exec(text) ?? []
  const narrows = options.split(',').some((option) => !['', 'important', 'all'].includes(option))
  if (!name || !isWhole(name) || narrows || (/^[\d.]+$/.test(name) && !isIP(name))) return undefined
  const trait = options.includes('important') ? 'important' : undefined
  return { names: [anchor === '|' ? name : withBelow(name)], isException: Boolean(exception), trait }
}

function dnsmasqRule(directive: string, parts: string[]): Rule {
  const [target, names] = [parts.at(-1), parts.slice(0, -1)]
  const forwards = directive !== 'address' && target !== '' && target !== '#'
  if (forwards || !names.every((name) => name !== '#' && isWhole(name))) return undefined
  return { names: names.map(withBelow), isException: directive !== 'address' && target === '#' }
}

/** The records of a response policy zone. A name is relative to the latest origin, and its rule is what precedes the apex. */
class Zone {
  private origin = ''
  /** Empty for a zone that does not say its own name. */
  private apex?: string
  private isOpen = false

  /** False if the line is no part of a zone. */
  ruleOf(line: string): Rule | false {
    const text = line.replace(/;.*/, '').trimEnd()
    const [, directive, value] = /^\$(TTL|ORIGIN|INCLUDE)\s+(\S+)/i.exec(text) ?? []
    const [, owner, type, target] =
      /^(\S*)\s+(?:(?:\d+[smhdw]?|IN)\s+){0,2}(SOA|NS|CNAME|A|AAAA|TXT)\s+(\S+)/i.exec(text) ?? []
    const wasOpen = this.isOpen
    if (!wasOpen && !directive && (!type || isIP(owner))) return false
    this.isOpen = (wasOpen || text.includes('(')) && !text.includes(')')
    if (/^origin$/i.test(directive)) {
      this.origin = this.expanded(value)
      const isNewZone =
        this.apex === undefined || (this.origin.endsWith('.') && this.inside(this.origin) === undefined)
      if (isNewZone) this.apex = bare(this.origin)
    }
    if (/^soa$/i.test(type)) this.apex = bare(this.expanded(owner || '@'))
    if (/^include$/i.test(directive)) return undefined
    if (wasOpen || directive || /^(SOA|NS)$/i.test(type) || owner === '') return NO_RULE
    const name = this.inside(this.expanded(owner)) ?? this.expanded(owner)
    if (name === '') return NO_RULE
    if (
      /\.rpz-(ip|nsip|nsdname|client-ip)\.?$/i.test(name) ||
      !isWhole(name) ||
      /^rpz-tcp-only/i.test(target)
    )
      return undefined
    return {
      names: [name],
      isException: /^rpz-passthru\.?$/i.test(target) || target.toLowerCase() === `${bare(name)}.`,
    }
  }

  private expanded(name: string): string {
    if (name === '@') return this.origin
    return name.endsWith('.') || !this.origin ? name : `${name}.${this.origin.replace(/^\.$/, '')}`
  }

  /** Undefined for a name outside the zone. */
  private inside(name: string): string | undefined {
    if (!this.apex || !`.${bare(name)}`.endsWith(`.${this.apex}`)) return undefined
    return bare(name).slice(0, -this.apex.length - 1)
  }
}

function ruleOf(line: string, zone: Zone, isAdblock: boolean): Rule {
  if (line.trim() === '' || COMMENT.test(line.trim())) return NO_RULE
  if (HIDES_ELEMENT.test(line.trim())) return undefined
  const text = line.replace(/(^|[^/])#.*/, '$1').trim()
  const [, directive, path] = /^(address|server|local)=\/(.*)$/.exec(text) ?? []
  if (directive) return dnsmasqRule(directive, path.split('/'))
  const [, kind, name, type = ''] = /^local-(zone|data):\s*["']?([^\s"']+)["']?\s*(\S+)?/.exec(text) ?? []
  if (kind)
    return isWhole(name)
      ? {
          names: [kind === 'zone' ? withBelow(name) : name],
          isException: UNBOUND_PASSES.test(type),
          trait: 'unbound',
        }
      : undefined
  const inZone = zone.ruleOf(line)
  if (inZone !== false) return inZone
  const [first, ...others] = text.replace(/\s[!;].*/, '').split(/\s+/)
  if (others.length > 0 && isIP(first)) return { names: others }
  if (/^(@@|\|)/.test(text)) return adblockRule(text)
  // What is left is a name, or a pattern for URLs.
  const isPattern = !isWhole(first) || URL_PART.test(first) || (isAdblock && ADBLOCK_URL_PART.test(first))
  if (others.length === 0 && isPattern) return undefined
  return { names: [[first, ...others].join(' ')] }
}

/** Counts lines of one kind, for a note at the end. */
function tally(what: string, reading: Reading): { add(line: number, text: string): void; end(): void } {
  let [count, first] = [0, '']
  return {
    add: (line, text) => void (count++ === 0 && (first = `${show(text.trim())} on line ${line}`)),
    end: () => void (count > 0 && reading.onNotice(`${what} are left out: ${count}, such as ${first}`)),
  }
}

export const readBlocklist: Reader = async (text, reading) => {
  const [zone, localData] = [new Zone(), new Set<string>()]
  /** Of a repeated key the last is kept. So these wait, and each rank beats those before, wherever it stood. */
  const held: (Entry & { key: string; rank: number; isZone: boolean })[] = []
  const [partial, own] = [
    tally('rules that are not about a whole name', reading),
    tally('names of the machine itself', reading),
  ]
  let isAdblock = false
  await forEachLine(text, (content, line) => {
    isAdblock ||= ADBLOCK_LINE.test(content)
    const rule = isComment(content, reading.comment) ? NO_RULE : ruleOf(content, zone, isAdblock)
    if (!rule) return partial.add(line, content)
    const { names, isException = false, trait } = rule
    const rank = Number(isException) + 2 * Number(trait === 'important')
    for (const key of names) {
      if (OWN_NAME.test(key)) own.add(line, key)
      else if (rank > 0)
        held.push({
          line,
          key,
          value: isException ? EXCEPTION : undefined,
          rank,
          isZone: trait === 'unbound',
        })
      else reading.onEntry({ line, key })
      if (trait === 'unbound' && !key.startsWith('.')) localData.add(bare(key))
    }
  })
  for (const { line, key, value, isZone } of held.sort((a, b) => a.rank - b.rank)) {
    // A transparent zone still answers for its own name from local data.
    reading.onEntry({ line, key: isZone && localData.has(bare(key)) ? `*${key}` : key, value })
  }
  for (const kind of [partial, own]) kind.end()
  return { kind: 'keys' }
}

/** A hosts file alone: an address and then names, or a name by itself. Each name is a key, as it is written. */
export const readHosts: Reader = async (text, reading) => {
  const [hiding, own] = [
    tally('rules that hide an element', reading),
    tally('names of the machine itself', reading),
  ]
  await forEachLine(text, (content, line) => {
    const words = content.split('#')[0].trim().split(/\s+/)
    if (words[0] === '' || isComment(content, reading.comment)) return
    if (HIDES_ELEMENT.test(content.trim())) return hiding.add(line, content)
    const address = isIP(words[0]) ? (words.shift() as string) : ''
    if (words.length === 0 || (address === '' && (words.length > 1 || /[|^/!,;]/.test(words[0]))))
      throw lineError(
        line,
        `expected an address and names, or one name, got ${show(content)}; --format blocklist reads the rules of Adblock and of resolvers too`,
      )
    const value = reading.keysOnly ? undefined : Buffer.from(address)
    for (const name of words) {
      if (OWN_NAME.test(name)) own.add(line, name)
      else reading.onEntry({ line, key: name.replace(/\.$/, ''), value })
    }
  })
  for (const kind of [hiding, own]) kind.end()
  if (!reading.keyType && reading.isSource)
    reading.onNotice(
      'its names will match only as written: not with a final dot, in another spelling, or below a wildcard. --key-type domain or --format blocklist matches them as names',
    )
  return { kind: reading.keysOnly ? 'keys' : 'text' }
}
