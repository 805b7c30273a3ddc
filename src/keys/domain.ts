// Domain names as keys. An entry is a name after a mark that says what it matches, and a lookup asks for every entry
// that could match: one for each mark and depth that the database has, whatever the name.

import { PirError, show } from '../base/errors.js'

/** A name matches itself, what is below it, or both. */
const [ITSELF, BELOW, BOTH] = ['', '*.', '.']
const MAX_LABELS = 127
export const MAX_PROBE = 2 * MAX_LABELS + 1
/** The value of an exception, where entries have no values otherwise. */
export const EXCEPTION = Uint8Array.of(0)

/** A name that the URL standard would leave as it is. */
const SETTLED = /^(?!.*xn--)([a-z\d_-]{1,63}\.)*[a-z_][a-z\d_-]{0,62}$/
const LABELS = /^([^.*]{1,63}\.)*[^.*]{1,63}$/
const ADDRESS = /^\[|^[\d.]+$/

function hostOf(url: string): string {
  try {
    return new URL(url).hostname
  } catch {
    return ''
  }
}

/** The URL standard's form of a host, without a final dot. */
function nameOf(host: string, typed: string, isStrict: boolean): string {
  const name = SETTLED.test(host)
    ? host
    : /[\s/\\?#@%]|:[^\]]*$/.test(host)
      ? ''
      : hostOf(`http://${host}`).replace(/\.$/, '')
  const hasLetters = !isStrict || name.startsWith('[') || /^[\w.-]+$/.test(name)
  if (name.length <= 253 && LABELS.test(name) && hasLetters) return name
  throw new PirError('INVALID_INPUT', `${show(typed)} is not a domain name`)
}

/** An entry's normal form. With `subdomains`, a plain name matches what is below it too. */
export function domainEntry(typed: string, subdomains: boolean): string {
  const text = typed.trim()
  const mark = [BELOW, BOTH].find((one) => text.startsWith(one)) ?? ITSELF
  const name = nameOf(text.slice(mark.length), typed, true)
  return ADDRESS.test(name) ? name : (mark || (subdomains ? BOTH : ITSELF)) + name
}

/** Deleting a plain name removes every entry that would match it, and no other name. */
export function entriesNaming(entry: string): string[] {
  return entry.startsWith(BELOW) || entry.startsWith(BOTH) ? [entry] : [entry, BOTH + entry]
}

/** The name that a host or a URL asks about. */
export function soughtDomain(typed: string): string {
  const text = typed.trim()
  const isUrl = /^[a-z][a-z\d+.-]*:\/\//i.test(text)
  // Only the web's own schemes have their hosts put in order.
  return nameOf(isUrl ? hostOf(text.replace(/^[^:]*/, 'http')) : text, typed, !isUrl)
}

/** What a lookup must ask to find an entry: 0 for the name itself, or else twice the entry's labels, plus 1 for `*.`. */
export function probeOf(entry: string): number {
  const isBelow = entry.startsWith(BELOW)
  return isBelow || entry.startsWith(BOTH) ? 2 * (entry.split('.').length - 1) + Number(isBelow) : 0
}

/** For each probe, the entry that would match a name and its depth, or a depth of 0 if there can be none. */
export function entriesFor(name: string, probes: readonly number[]): { entry: string; depth: number }[] {
  const labels = ADDRESS.test(name) ? [name] : name.split('.')
  return probes.map((probe) => {
    const [depth, isBelow] = [probe === 0 ? labels.length : probe >> 1, probe & 1]
    const entry = (probe === 0 ? ITSELF : isBelow ? BELOW : BOTH) + labels.slice(-depth).join('.')
    return { entry, depth: depth + isBelow <= labels.length ? depth : 0 }
  })
}

/** The most specific first: the deepest, and at one depth the name itself, then `*.`, then both. */
export function orderProbes(probes: Iterable<number>): number[] {
  return [...new Set(probes)].sort((a, b) => (b || Infinity) - (a || Infinity))
}
