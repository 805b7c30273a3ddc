// Domain names as keys. An entry is a name after a mark that says what it matches, and a lookup asks for every entry
// that could match: one for each mark and depth that the database has, whatever the name.

import { hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { PirError, show } from '../base/errors.js'
import { hostName, hostNameFault, MAX_LABEL_BYTES, MAX_NAME_BYTES } from './host-name.js'
import { type KeyRuleDefinition, typedReader, typedText } from './key.js'

/** A name matches itself, what is below it, or both. */
const ITSELF = ''
const BELOW = '*.'
const BOTH = '.'
const MAX_LABELS = 127
export const MAX_PROBE = 2 * MAX_LABELS + 1
/** The value of an exception, where entries have no values otherwise. */
export const EXCEPTION = Uint8Array.of(0)

const ADDRESS = /^\[|^[\d.]+$/
/** The web's own schemes may have any number of slashes before the host. */
const URL_HOST =
  /^(?:(?:https?|wss?|ftp):[/\\]*|[a-z][a-z\d+.-]*:\/\/)(?:[^/\\?#]*@)?(?<host>\[[^\]]*\]|[^/\\?#:]*)(?::\d*)?(?:[/\\?#]|$)/i
/** As about:blank and data: are. A name with a port is not, and nor is an IPv6 address. */
const HOSTLESS_URL = /^(?!(?:https?|wss?|ftp):|[\da-f:.]+$)[a-z][a-z\d+-]*:(?!\d+(?:[/?#]|$))(?!\/\/[^/?#])/i

export function notADomain(typed: string, host = URL_HOST.exec(typed)?.groups?.host ?? typed): PirError {
  return new PirError('INVALID_INPUT', `${show(typed)} is not a domain name: ${hostNameFault(host.trim())}`)
}

/** An entry's normal form. With `subdomains`, a plain name matches what is below it too. */
export function domainEntry(typed: string, subdomains: boolean): string {
  const text = typed.trim()
  const mark = [BELOW, BOTH].find((one) => text.startsWith(one)) ?? ITSELF
  const name = hostName(text.slice(mark.length))
  if (name === undefined) throw notADomain(typed, text.slice(mark.length))
  if (ADDRESS.test(name)) return name
  return (mark === ITSELF && subdomains ? BOTH : mark) + name
}

/** Deleting a plain name removes every entry that would match it, and no other name. */
export function entriesNaming(entry: string): string[] {
  return entry.startsWith(BELOW) || entry.startsWith(BOTH) ? [entry] : [entry, BOTH + entry]
}

function percentDecoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) =>
    new TextDecoder().decode(hexToBytes(run.replaceAll('%', ''))),
  )
}

/**
 * The name that a host or a URL asks about, or undefined if it is malformed. For a URL that has no host it is empty, which
 * matches nothing.
 */
export function soughtDomain(typed: string): string | undefined {
  const text = typed.trim()
  if (HOSTLESS_URL.test(text)) return ''
  // A URL may be broken by tabs and line ends.
  const host = URL_HOST.exec(text.replace(/[\t\n\r]/g, ''))?.groups?.host
  return host === undefined ? hostName(text) : hostName(percentDecoded(host), true)
}

/** What a lookup must ask to find an entry: 0 for the name itself, or else twice the entry's labels, plus 1 for `*.`. */
export function probeOf(entry: string): number {
  const isBelow = entry.startsWith(BELOW)
  return isBelow || entry.startsWith(BOTH) ? 2 * (entry.split('.').length - 1) + Number(isBelow) : 0
}

/** One of the keys that a lookup of a name asks for. */
export interface ProbedKey {
  /** In UTF-8. */
  key: Uint8Array
  /** The longest that this probe's key can be, for any name. */
  maxBytes: number
  /** How many labels it has, or 0 if the name has too few for this probe to match. */
  depth: number
}

/** Short and long arrays are allocated in different ways, so every key is a view of an array of one size. */
function markedSuffix(mark: string, name: Uint8Array, start: number): Uint8Array {
  const key = new Uint8Array(BELOW.length + MAX_NAME_BYTES)
  for (let i = 0; i < mark.length; i++) key[i] = mark.charCodeAt(i)
  key.set(name.subarray(start), mark.length)
  return key.subarray(0, mark.length + name.length - start)
}

/** A key for each probe, in a time that hardly depends on the name, which is ASCII. */
export function probedKeys(name: string, probes: readonly number[]): ProbedKey[] {
  // Where the last d labels start, for each d.
  const starts = [name.length]
  const isAddress = ADDRESS.test(name)
  for (let at = name.length - 1; at >= 0; at--) {
    if (at === 0 || (name[at - 1] === '.' && !isAddress)) starts.push(at)
  }
  const labelCount = starts.length - 1
  const bytes = utf8ToBytes(name)
  return probes.map((probe) => {
    if (probe === 0) return { key: bytes, maxBytes: MAX_NAME_BYTES, depth: labelCount }
    const labels = probe >> 1
    const isBelow = probe % 2 === 1
    const depth = labels + Number(isBelow) <= labelCount ? labels : 0
    return {
      key: markedSuffix(isBelow ? BELOW : BOTH, bytes, starts[depth]),
      maxBytes: BELOW.length + Math.min(MAX_NAME_BYTES, labels * (MAX_LABEL_BYTES + 1)),
      depth,
    }
  })
}

/** The most specific first: the deepest, and at one depth the name itself, then `*.`, then both. */
export function orderProbes(probes: Iterable<number>): number[] {
  return [...new Set(probes)].sort((a, b) => (b || Infinity) - (a || Infinity))
}

/** An international name in a URL, and a name with as many labels as there can be. */
const SLOW_NAMES = [
  'https://WWW.B\u00fccher.\u03b4\u03bf\u03ba\u03b9\u03bc\u03ae.example./a/path?query',
  `${'a.'.repeat(125)}A`,
]

export function domainRule({ subdomains }: { subdomains: boolean }): KeyRuleDefinition<'domain'> {
  return {
    type: 'domain',
    packing: 'byKey',
    whyNotOblivious: 'a name is several keys, and a grant for one would open as many of any kind',
    normalize: (key) => domainEntry(typedText(key), subdomains),
    reader: () => typedReader(soughtDomain, notADomain, SLOW_NAMES),
  }
}
