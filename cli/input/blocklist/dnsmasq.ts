// dnsmasq's configuration. Of its options, three are about names:
//
//   address=/name/…/[address | #]     answer with this address, or with NXDOMAIN if there is none
//   server=/name/…/[server | #]       forward to this server or the usual ones, or with none, answer locally
//   local=/name/…/                    the same as server
//
// `name` covers the name and its subdomains, and `*.name` covers only the subdomains. The longest match wins.
import { PARTIAL, RANKS, type Rule, rulesFor, type Statement, type ListSyntax } from './rule.js'

const OPTION = /^(?<option>address|server|local)\s*=\s*(?<value>.*)$/
const NAMES_AND_TARGET = /^\/(?<names>.*)\/(?<target>[^/]*)$/

export class DnsmasqSyntax implements ListSyntax {
  /** Whether the file has had a line that occurs only in dnsmasq's configuration. */
  isCertain = false

  read(text: string): Statement | undefined {
    // A comment starts with # only after white space.
    const { option, value } = OPTION.exec(text.replace(/\s+#.*/, ''))?.groups ?? {}
    if (!option) return undefined
    this.isCertain = true
    const { names, target } = NAMES_AND_TARGET.exec(value.replaceAll('"', ''))?.groups ?? {}
    if (names === undefined) return PARTIAL
    const allows = option !== 'address' && target !== ''
    // For one name, an address beats a server, and a server beats an empty answer.
    let rank: number = RANKS.ordinary
    if (allows) rank = RANKS.dnsmasqForward
    else if (target === '') rank = RANKS.dnsmasqLocal
    const rules: Rule[] = []
    let cause: string | undefined
    for (const typed of names.split('/')) {
      const isWildcard = typed.startsWith('*.')
      const name = typed.replace(/^\*\.|^\.+/, '')
      // Skip the patterns that are not about one name: `#` matches every name, an empty pattern matches names
      // without a dot, and `*text` matches any name that ends in that text.
      if (name === '#' || name === '' || name.startsWith('*')) continue
      const statement = isWildcard
        ? rulesFor([name], { scope: 'below', allows, rank: rank + RANKS.dnsmasqWildcard })
        : rulesFor([name], { scope: 'both', allows, rank })
      if (statement.kind === 'rules') rules.push(...statement.rules)
      if (statement.kind === 'invalid') cause ??= statement.cause
    }
    if (rules.length > 0) return { kind: 'rules', rules, cause }
    return cause ? { kind: 'invalid', cause } : PARTIAL
  }
}
