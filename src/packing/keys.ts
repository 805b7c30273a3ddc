// When two keys are the same key. Builder and client share the rule through the manifest.
import { PirError, show } from '../errors.js'
import { MAX_KEY_BYTES, MAX_KEY_COUNT } from '../limits.js'

/** Both trim white space and normalise to NFC. */
export const KEY_RULES = ['nfc', 'nfc-casefold'] as const
export type KeyRule = (typeof KEY_RULES)[number]

/** A trip through upper case joins what Unicode's full folding joins (ß and ss, σ and ς), and also ı and i, which it must not. */
function foldCase(text: string): string {
  return text.normalize('NFD').replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase())
}

export function normalizeKey(key: unknown, rule: KeyRule): string {
  if (typeof key !== 'string' || /\p{Surrogate}/u.test(key)) {
    throw new PirError('INVALID_ARGUMENT', `a key must be a well-formed string, got ${show(key)}`)
  }
  return (rule === 'nfc' ? key : foldCase(key)).normalize('NFC').trim()
}

const utf8 = new TextEncoder()

/** The distinct keys of a database in the making, numbered in the order of their arrival. */
export class KeyIndex {
  private readonly numbers = new Map<string, number>()

  constructor(readonly rule: KeyRule) {}

  /** Adds a key, or returns the number of the earlier key that it repeats. */
  add(typed: unknown): number | undefined {
    const key = normalizeKey(typed, this.rule)
    if (key === '') throw new PirError('INVALID_INPUT', 'the key is empty')
    if (3 * key.length > MAX_KEY_BYTES && utf8.encode(key).length > MAX_KEY_BYTES) {
      throw new PirError('LIMIT_EXCEEDED', `the key ${show(key)} is longer than ${MAX_KEY_BYTES} bytes`)
    }
    const earlier = this.numbers.get(key)
    if (earlier !== undefined) return earlier
    if (this.numbers.size === MAX_KEY_COUNT)
      throw new PirError('LIMIT_EXCEEDED', `there are more than ${MAX_KEY_COUNT} keys`)
    this.numbers.set(key, this.numbers.size)
    return undefined
  }

  /** Normalised. */
  keys(): string[] {
    return [...this.numbers.keys()]
  }
}
