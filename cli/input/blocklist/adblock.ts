// Adblock filters, as AdGuard's DNS filters read them.
//
//   filter    comment | cosmetic | network
//   cosmetic  [sites] separator selector     where the separator is ##, #@#, #?#, #$#, #%#, $$ or the like
//   network   ["@@"] pattern ["$" option {"," option}]
//   pattern   ["||" | "|" | "://"] text ["^"] ["|"]     or a /regular expression/
import { isIP } from 'node:net'
import {
  NO_RULES,
  PARTIAL,
  RANKS,
  type Rule,
  rulesFor,
  type Scope,
  type Statement,
  type ListSyntax,
} from './rule.js'

const COMMENT = /^(!|\[(Adblock|uBlock|AdGuard))/i
/**
 * Matches a cosmetic filter. A run of # with no sites before it is an ordinary comment, and does not match.
 */
const COSMETIC = /^[^\s#]+#@?[?$%]*#|^#@?[?$%]*#[^\s#]|^[^\s$]*\$@?\$/
const NETWORK = /^(?<exception>@@)?(?<pattern>[^\s<>"$]*)(?:\$(?<options>~?[\w-]+(?:[=,].*)?))?$/
const EXPRESSION = /^(@@)?\/.+\/(\$.*)?$/
/** Only an Adblock filter starts with these characters. */
const CERTAIN_START = /^(@@|\|)/
/** Characters that may occur in an Adblock pattern but not in a plain host name. */
const PATTERN_MARK = /[|^$/?=&]|.\*|^\*[^.]/
const HOST_PATTERN = /^(?<anchor>\|\||\||:\/\/|)(?<wildcard>\*?\.)?(?<name>[^|^*/:?=&]+)(?<end>\^\|?|\|)?$/

const WHOLE_SITE_OPTIONS = ['important', 'badfilter', 'all', 'document', 'doc']
/** The `$dnsrewrite` options that block a name, as opposed to redirecting it to a real host. */
const BLOCKING_REWRITE =
  /^dnsrewrite=((NXDOMAIN|REFUSED|SERVFAIL|NOERROR)(;;)?|(NOERROR;A{1,4};)?(0\.0\.0\.0|127\.0\.0\.1|::1?)|(NOERROR;CNAME;)?ad-block\.dns\.adguard\.com)$/i

export function isCosmetic(text: string): boolean {
  return COSMETIC.test(text)
}

/** The name and scope that a pattern covers, or undefined if the pattern does not match whole host names. */
function hostOf(pattern: string): { name: string; scope: Scope } | undefined {
  const { anchor, wildcard, name, end } = HOST_PATTERN.exec(pattern)?.groups ?? {}
  if (!name || name.endsWith('.')) return undefined
  // Two kinds of pattern match only a prefix: part of an address, such as `||192.168`, and the start of a
  // name, such as `||ads`.
  if (/(^|\.)\d+$/.test(name) && !isIP(name)) return undefined
  if (!end && (anchor !== '||' || !name.includes('.') || /[_-]$/.test(name))) return undefined
  if (wildcard) return { name, scope: 'below' }
  if (anchor === '') return undefined
  return { name, scope: anchor === '||' ? 'both' : 'itself' }
}

function rankOf(allows: boolean, isImportant: boolean): number {
  if (isImportant) return allows ? RANKS.importantException : RANKS.important
  return allows ? RANKS.adblockException : RANKS.ordinary
}

export class AdblockSyntax implements ListSyntax {
  /** Whether the file has had a line that occurs only in Adblock lists. */
  isCertain = false
  /** The filters that `$badfilter` has cancelled, each in the form of its rule's `detail`. */
  private readonly cancelled = new Set<string>()

  read(text: string): Statement | undefined {
    if (COMMENT.test(text) || isCosmetic(text)) {
      this.isCertain = true
      return COMMENT.test(text) ? NO_RULES : PARTIAL
    }
    // Lists that are meant for several programs put comments after their filters.
    const filter = text.replace(/\s+[#!;].*/, '')
    const isCertain = CERTAIN_START.test(filter)
    if (!isCertain && !PATTERN_MARK.test(filter)) return undefined
    this.isCertain ||= isCertain
    const network = NETWORK.exec(filter)?.groups
    if (!network) return isCertain || EXPRESSION.test(filter) ? PARTIAL : undefined
    return this.readNetwork(
      network.pattern,
      network.options?.split(',') ?? [],
      network.exception !== undefined,
    )
  }

  settle(rule: Rule): Rule[] {
    return this.cancelled.has(rule.detail as string) ? [] : [rule]
  }

  private readNetwork(pattern: string, options: readonly string[], allows: boolean): Statement {
    const host = hostOf(pattern)
    const isWhole = (option: string): boolean =>
      WHOLE_SITE_OPTIONS.includes(option) || (!allows && BLOCKING_REWRITE.test(option))
    if (!host || !options.every(isWhole)) return PARTIAL
    const kept = options
      .filter((option) => option !== 'badfilter')
      .map((option) => (option === 'doc' ? 'document' : option))
    const detail = `${allows ? '@@' : ''}${pattern.toLowerCase()}$${kept.sort().join()}`
    if (options.includes('badfilter')) {
      this.cancelled.add(detail)
      return NO_RULES
    }
    return rulesFor([host.name], {
      scope: host.scope,
      allows,
      rank: rankOf(allows, options.includes('important')),
      detail,
    })
  }
}
