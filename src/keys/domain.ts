// Domain names as keys. A stored entry is a name, after a mark that says what it matches. A lookup asks for every entry
// that could match its name. Each such key is a probe, and there is one probe for each combination of mark and depth in
// the database, so their number does not depend on the name.

import { hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { PirError, show } from '../base/errors.js'
import { hostName, hostNameFault, MAX_LABEL_BYTES, MAX_NAME_BYTES } from './host-name.js'
import { type KeyRuleDefinition, typedReader, typedText } from './key.js'

/** The marks. An entry matches the name itself, the names below it, or both. */
const ITSELF = ''
const BELOW = '*.'
const BOTH = '.'
const MAX_LABELS = 127
export const MAX_PROBE = 2 * MAX_LABELS + 1
/** The value that marks an exception, in a database whose other entries have no values. */
export const EXCEPTION = Uint8Array.of(0)

const ADDRESS = /^\[|^[\d.]+$/
/** The web's own schemes may have any number of slashes before the host. */
const URL_HOST =
  /^(?:(?:https?|wss?|ftp):[/\\]*|[a-z][a-z\d+.-]*:\/\/)(?:[^/\\?#]*@)?(?<host>\[[^\]]*\]|[^/\\?#:]*)(?::\d*)?(?:[/\\?#]|$)/i
/** Matches a URL without a host, such as `about:blank` or `data:…`, but not a name with a port or an IPv6 address. */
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

/** Returns the entries that deleting this one removes. A plain name also removes its entry that includes subdomains. */
export function entriesNaming(entry: string): string[] {
  return entry.startsWith(BELOW) || entry.startsWith(BOTH) ? [entry] : [entry, BOTH + entry]
}

function percentDecoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) =>
    new TextDecoder().decode(hexToBytes(run.replaceAll('%', ''))),
  )
}

/**
 * Returns the name to look up for a host or a URL, or undefined if it is malformed. A URL without a host gives the
 * empty name, which matches nothing.
 */
export function soughtDomain(typed: string): string | undefined {
  const text = typed.trim()
  if (HOSTLESS_URL.test(text)) return ''
  // The URL standard ignores tabs and line ends anywhere in a URL.
  const host = URL_HOST.exec(text.replace(/[\t\n\r]/g, ''))?.groups?.host
  return host === undefined ? hostName(text) : hostName(percentDecoded(host), true)
}

/**
 * Returns the number of the probe that finds an entry. It is 0 for an entry without a mark. Otherwise it is twice the
 * entry's number of labels, plus 1 if the mark is `*.`.
 */
export function probeOf(entry: string): number {
  const isBelow = entry.startsWith(BELOW)
  return isBelow || entry.startsWith(BOTH) ? 2 * (entry.split('.').length - 1) + Number(isBelow) : 0
}

/** One of the keys that a lookup of a name asks for. */
export interface ProbedKey {
  /** The key, in UTF-8. */
  key: Uint8Array
  /** The longest that this probe's key can be, for any name. */
  maxBytes: number
  /** How many labels it has, or 0 if the name has too few for this probe to match. */
  depth: number
}

/**
 * Returns the mark followed by the name from `start` on. JavaScript engines allocate short and long arrays in different
 * ways, which would show in the time, so every key is a view of an array of one size.
 */
function markedSuffix(mark: string, name: Uint8Array, start: number): Uint8Array {
  const key = new Uint8Array(BELOW.length + MAX_NAME_BYTES)
  for (let i = 0; i < mark.length; i++) key[i] = mark.charCodeAt(i)
  key.set(name.subarray(start), mark.length)
  return key.subarray(0, mark.length + name.length - start)
}

/** Returns a key for each probe, in a time that hardly depends on the name. The name must be ASCII. */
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

/**
 * Sorts probes with the most specific first. That is the name itself, and then the others from the deepest, with `*.`
 * before `.` at the same depth.
 */
export function orderProbes(probes: Iterable<number>): number[] {
  return [...new Set(probes)].sort((a, b) => (b || Infinity) - (a || Infinity))
}

/**
 * The decoys, which are slow to read: an international name in a URL, and a name with nearly the most labels possible.
 */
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
