// What a key may be, and when two keys are the same key. Builder and client share the rule through the manifest.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { PirError, show } from '../base/errors.js'
import { MAX_KEY_BYTES, MAX_KEY_PARTS } from '../base/limits.js'

/** Both trim white space and normalise to NFC. */
export const KEY_RULES = ['nfc', 'nfc-casefold'] as const
export type KeyRule = (typeof KEY_RULES)[number]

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
  if (!Array.isArray(key)) return normalizeText(key, rule)
  const parts = Array.from(key, (part) => normalizeText(part, rule))
  return parts.length > 1 && parts.some(Boolean) ? JSON.stringify(parts) : (parts.at(0) ?? '')
}

export function checkParts(key: unknown, keyParts = 1): void {
  if (partCountOf(key) === keyParts) return
  const expected = keyParts === 1 ? 'a string' : `an array of ${keyParts} strings`
  throw new PirError('INVALID_ARGUMENT', `a key of this database is ${expected}, got ${showKey(key)}`)
}

/** The normal form of a key that a database is to hold. */
export function storedKey(key: unknown, rule: KeyRule): string {
  const name = normalizeKey(key, rule)
  if (name === '') throw new PirError('INVALID_INPUT', 'the key is empty')
  // A UTF-16 unit takes three bytes at most.
  const isLong = 3 * name.length > MAX_KEY_BYTES && utf8ToBytes(name).length > MAX_KEY_BYTES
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
