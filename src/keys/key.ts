// What all keys have in common, and the interface that each rule for keys implements. `rules.ts` lists the rules.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { messageOf, PirError, show } from '../base/errors.js'
import { MAX_KEY_BYTES, MAX_KEY_PARTS } from '../base/limits.js'

/** The key of a record: one string, or an array of strings if the key is composite. */
export type Key = string | readonly string[]

/** What a client asks for, in its normal form: an index, a key, or the number of an address. */
export type Name = number | string | bigint

/** Turns what a user asks for into names. */
export interface NameReader<N extends Name = Name> {
  /** Returns undefined if the input is malformed. It never throws, because a server could time the exception. */
  read(asked: unknown): N | undefined
  /** Throws the error for an input that `read` could not read. `place` is the input's position, if it is part of a call. */
  refuse(asked: unknown, place?: number): void
  /**
   * Inputs that take at least as long to read as any input of ordinary length. They set the time that reading a batch
   * is padded to. The first also fills the unused places of a batch.
   */
  decoys: readonly unknown[]
}

export interface KeyRuleDefinition<Type extends string | undefined = string | undefined> {
  /** The value of the option `keyType` that selects this rule. Text has none. */
  type: Type
  /** Which packing stores keys of this rule. */
  packing: 'byKey' | 'byRange'
  /** Why a database with such keys cannot be oblivious, if it cannot. */
  whyNotOblivious?: string
  /** The normal form of a key that is to be stored. It throws if the key is malformed. */
  normalize(key: unknown): string
  /** The reader for lookups in a database whose keys have this many parts. */
  reader(partCount: number): NameReader
}

export function partCountOf(key: unknown): number {
  return Array.isArray(key) ? key.length : 1
}

export function showKey(key: unknown): string {
  return Array.isArray(key) ? `[${key.slice(0, MAX_KEY_PARTS).map(show).join(', ')}]` : show(key)
}

export function checkParts(key: unknown, keyParts = 1): void {
  if (partCountOf(key) === keyParts) return
  const expected = keyParts === 1 ? 'a string' : `an array of ${keyParts} strings`
  throw new PirError('INVALID_ARGUMENT', `a key of this database is ${expected}, got ${showKey(key)}`)
}

export function isTooLong(name: string): boolean {
  // A UTF-16 code unit takes at most three bytes, so most keys need not be encoded.
  return 3 * name.length > MAX_KEY_BYTES && utf8ToBytes(name).length > MAX_KEY_BYTES
}

/** A key that has a type is one string, or a whole number that stands for its digits. Anything else gives undefined. */
function typedTextOf(key: unknown): string | undefined {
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

/** The reader for a key type, from a function that parses its text and one that explains a failure to do so. */
export function typedReader<N extends Name>(
  parse: (text: string) => N | undefined,
  faultOf: (text: string) => PirError,
  decoys: readonly string[],
): NameReader<N> {
  return {
    read(asked): N | undefined {
      const text = typedTextOf(asked)
      return text === undefined ? undefined : parse(text)
    },
    refuse(asked, place): void {
      try {
        throw faultOf(typedText(asked))
      } catch (cause) {
        if (place === undefined) throw cause
        throw new PirError('INVALID_ARGUMENT', `key ${place} of the lookup: ${messageOf(cause)}`, { cause })
      }
    },
    decoys,
  }
}

/** Which of a repeated key's records to keep. */
export const DUPLICATES = ['first', 'last', 'all'] as const
export type Duplicates = (typeof DUPLICATES)[number]

/** Two records with the same key. Each key is as it was typed, and each place is where its source had it. */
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
