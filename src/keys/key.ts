// When two keys are the same key. Builder and client share the rule through the manifest.
import { PirError, show } from '../base/errors.js'
import { MAX_KEY_PARTS } from '../base/limits.js'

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
