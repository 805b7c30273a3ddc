// What a key may be, and when two keys are the same key. Builder and client share the rule through the manifest.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { PirError, show } from '../base/errors.js'
import { MAX_KEY_BYTES, MAX_KEY_PARTS } from '../base/limits.js'
import { domainEntry } from './domain.js'
import { rangeEntry, type RangeType } from './range.js'

/** Keys with a meaning of their own. Any other is text, and matches only as written. */
export type KeyType = 'domain' | 'ip' | 'number'

/** Both trim white space and normalise to NFC. */
type TextRule = 'nfc' | 'nfc-casefold'
export type KeyRule = TextRule | KeyType | 'subdomains'

/** The rules whose keys are hashed. */
export const KEY_RULES = ['nfc', 'nfc-casefold', 'domain', 'subdomains'] as const

/** Each key type's normal form. */
const ENTRIES: Partial<Record<KeyRule, (key: string) => string>> = {
  domain: (key) => domainEntry(key, false),
  subdomains: (key) => domainEntry(key, true),
  ip: (key) => rangeEntry(key, 'ip'),
  number: (key) => rangeEntry(key, 'number'),
}

export function keyTypeOf(rule: KeyRule): KeyType | undefined {
  return rule === 'subdomains' ? 'domain' : rule in ENTRIES ? (rule as KeyType) : undefined
}

export function isRangeRule(rule: KeyRule): rule is RangeType {
  return rule === 'ip' || rule === 'number'
}

/** A key of a type is one string. A whole number will do for its digits. Anything else gives undefined. */
export function typedTextOf(key: unknown): string | undefined {
  const [text, more] = Array.isArray(key) ? (key as unknown[]) : [key]
  const isText = typeof text === 'string' || typeof text === 'bigint' || Number.isSafeInteger(text)
  return isText && more === undefined ? String(text) : undefined
}

export function typedText(key: unknown): string {
  const text = typedTextOf(key)
  if (text !== undefined) return text
  throw new PirError(
    'INVALID_ARGUMENT',
    `a key of this type is a string, or an integer that is exact, got ${showKey(key)}`,
  )
}

/** A trip through upper case joins what Unicode's full folding joins (ß and ss, σ and ς), and also ı and i, which it must not. */
function foldCase(text: string): string {
  return text.normalize('NFD').replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase())
}

/** A composite key has several parts, as a row has columns. */
export type Key = string | readonly string[]

const PRINTABLE_ASCII = /^[ -~]*$/

export function normalizeText(text: unknown, rule: KeyRule): string {
  if (typeof text === 'string' && PRINTABLE_ASCII.test(text))
    return (rule === 'nfc' ? text : text.toLowerCase()).trim()
  if (typeof text !== 'string' || !text.isWellFormed())
    throw new PirError('INVALID_ARGUMENT', `a key must be a well-formed string, got ${show(text)}`)
  return (rule === 'nfc' ? text : foldCase(text)).normalize('NFC').trim()
}

export function partCountOf(key: unknown): number {
  return Array.isArray(key) ? key.length : 1
}

export function showKey(key: unknown): string {
  return Array.isArray(key) ? `[${key.slice(0, MAX_KEY_PARTS).map(show).join(', ')}]` : show(key)
}

/** One string for each key. It is empty if every part is. */
export function normalizeKey(key: unknown, rule: KeyRule): string {
  if (isRangeRule(rule) && Array.isArray(key) && key.length === 2) return rangeEntry(key.map(typedText), rule)
  if (ENTRIES[rule]) return ENTRIES[rule](typedText(key))
  if (!Array.isArray(key)) return normalizeText(key, rule)
  const parts = Array.from(key, (part) => normalizeText(part, rule))
  return parts.length > 1 && parts.some(Boolean) ? JSON.stringify(parts) : (parts.at(0) ?? '')
}

export function checkParts(key: unknown, keyParts = 1): void {
  if (partCountOf(key) === keyParts) return
  const expected = keyParts === 1 ? 'a string' : `an array of ${keyParts} strings`
  throw new PirError('INVALID_ARGUMENT', `a key of this database is ${expected}, got ${showKey(key)}`)
}

function isTooLong(name: string): boolean {
  // A UTF-16 unit takes three bytes at most.
  return 3 * name.length > MAX_KEY_BYTES && utf8ToBytes(name).length > MAX_KEY_BYTES
}

/** The normal form of a text key that a lookup asks for, or undefined if it is malformed. */
export function soughtText(key: unknown, rule: KeyRule, keyParts = 1): string | undefined {
  const parts: unknown[] = Array.isArray(key) ? key : [key]
  if (parts.length !== keyParts) return undefined
  for (const part of parts) if (typeof part !== 'string' || !part.isWellFormed()) return undefined
  const name = normalizeKey(key, rule)
  // No database holds a key past the limit, and none holds the empty key, which can therefore stand for it.
  return isTooLong(name) ? '' : name
}

/** The normal form of a key that a database is to hold. */
export function storedKey(key: unknown, rule: KeyRule): string {
  const name = normalizeKey(key, rule)
  if (name === '') throw new PirError('INVALID_INPUT', 'the key is empty')
  const isLong = isTooLong(name)
  if (!isLong && partCountOf(key) <= MAX_KEY_PARTS) return name
  const excess = isLong ? `is longer than ${MAX_KEY_BYTES} bytes` : `has over ${MAX_KEY_PARTS} parts`
  throw new PirError('LIMIT_EXCEEDED', `the key ${showKey(key)} ${excess}`)
}

/** Which of a repeated key's records to keep. */
export const DUPLICATES = ['first', 'last', 'all'] as const
export type Duplicates = (typeof DUPLICATES)[number]

export interface Repeat {
  key: string
  place: number
  earlierKey: string
  earlierPlace: number
}

/** How errors speak of records, in the terms of their source. */
export interface Wording {
  /** Such as "line 7". */
  where: (place: number) => string
  describeRepeat: (repeat: Repeat) => string
}
