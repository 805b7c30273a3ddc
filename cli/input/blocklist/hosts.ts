// Hosts files, and lists of names. A # starts a comment in both.
//
//   hosts    address name {name}
//   plain    name | *.name | .name
import { isIP } from 'node:net'
import { show } from '../../../src/base/errors.js'
import { isComment, type Reader, Tally } from '../entry.js'
import { forEachLine } from '../lines.js'
import { isCosmetic } from './adblock.js'
import { RANKS, type Rule, rulesFor, type Scope, type Statement, type ListSyntax } from './rule.js'

/** The names that a hosts file defines for the machine itself. No list means to block them. */
export const OWN_NAME = /^(localhost(\.localdomain)?|local|broadcasthost|ip6-\w+|0\.0\.0\.0)$/i

const SCOPE_BY_PREFIX: Record<string, Scope> = { '*.': 'below', '.': 'both', '': 'itself' }

/**
 * Splits a line into its address, if any, and its names. Returns undefined if the line has several words and
 * the first is not an address.
 */
function splitLine(text: string): { address?: string; names: string[] } | undefined {
  const [first, ...others] = text
    .replace(/#.*|\s([!;]|\/\/).*/, '')
    .trim()
    .split(/\s+/)
  if (others.length === 0) return { names: [first] }
  return isIP(first) ? { address: first, names: others } : undefined
}

export class HostsSyntax implements ListSyntax {
  read(text: string): Statement | undefined {
    const names = splitLine(text)?.names
    if (!names) return undefined
    const rules: Rule[] = []
    let cause: string | undefined
    for (const typed of names) {
      const prefix = /^\*?\./.exec(typed)?.[0] ?? ''
      const statement = rulesFor([typed.slice(prefix.length)], {
        scope: SCOPE_BY_PREFIX[prefix],
        allows: false,
        rank: RANKS.ordinary,
      })
      if (statement.kind === 'rules') rules.push(...statement.rules)
      if (statement.kind === 'invalid') cause ??= statement.cause
    }
    return cause && rules.length === 0 ? { kind: 'invalid', cause } : { kind: 'rules', rules, cause }
  }
}

/** Reads `--format hosts`. Each name becomes a key as it is written, and its address becomes the value. */
export const readHosts: Reader = async (text, reading) => {
  const hiding = new Tally('rules that hide an element')
  const own = new Tally('names of the machine itself')
  await forEachLine(text, (content, line) => {
    if (isCosmetic(content.trim())) return hiding.add(line, content)
    if (/^\s*(#|$)/.test(content) || isComment(content, reading.comment)) return
    const { address = '', names = [] } = splitLine(content) ?? {}
    if (names.length === 0 || (address === '' && (isIP(names[0]) || /[|^/!,;]/.test(names[0])))) {
      const cause = `expected an address and names, or one name, got ${show(content)}; --format blocklist reads the rules of Adblock and of resolvers too`
      return reading.onInvalid(line, cause)
    }
    const value = reading.keysOnly ? undefined : Buffer.from(address)
    for (const name of names) {
      if (OWN_NAME.test(name)) own.add(line, name)
      else reading.onEntry({ line, key: name.replace(/\.$/, ''), value })
    }
  })
  for (const tally of [hiding, own]) tally.report(reading)
  if (!reading.keyType && reading.isSource)
    reading.onNotice(
      'its names will match only as written: not with a final dot, in another spelling, or below a wildcard. --key-type domain or --format blocklist matches them as names',
    )
  return { kind: reading.keysOnly ? 'keys' : 'text' }
}
