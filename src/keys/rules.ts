// The list of key rules. A rule says what a key may be, and when two keys are the same key. A database names its rule
// in the manifest, so the builder and every client normalise keys in the same way.
//
// To add a key type, write a file beside this one, and add it to `RULES` and `KeyType` here.
import { PirError } from '../base/errors.js'
import { MAX_KEY_BYTES, MAX_KEY_PARTS } from '../base/limits.js'
import { domainRule } from './domain.js'
import { isTooLong, type KeyRuleDefinition, partCountOf, showKey } from './key.js'
import { rangeRule } from './range.js'
import { textRule } from './text.js'

const RULES = {
  nfc: textRule({ ignoresCase: false }),
  'nfc-casefold': textRule({ ignoresCase: true }),
  domain: domainRule({ subdomains: false }),
  subdomains: domainRule({ subdomains: true }),
  ip: rangeRule('ip'),
  number: rangeRule('number'),
}

export type KeyRule = keyof typeof RULES

/**
 * The types of key that are more than text: domain names, IP addresses and whole numbers. A stored key of such a type
 * can match many lookups, as a range matches every number in it. A text key matches only itself.
 */
export type KeyType = 'domain' | 'ip' | 'number'

export const KEY_RULES: Readonly<Record<KeyRule, KeyRuleDefinition<KeyType | undefined>>> = RULES

export const KEY_TYPES = [...new Set(Object.values(KEY_RULES).flatMap(({ type }) => type ?? []))]

/** The names of the rules whose keys a packing holds. */
export function rulesOfPacking(packing: KeyRuleDefinition['packing']): KeyRule[] {
  return (Object.keys(KEY_RULES) as KeyRule[]).filter((name) => KEY_RULES[name].packing === packing)
}

/** The normal form of a key that a database is to hold. It throws if the key is malformed, empty or too long. */
export function storedKey(key: unknown, rule: KeyRule): string {
  const name = KEY_RULES[rule].normalize(key)
  if (name === '') throw new PirError('INVALID_INPUT', 'the key is empty')
  const isLong = isTooLong(name)
  if (!isLong && partCountOf(key) <= MAX_KEY_PARTS) return name
  const excess = isLong ? `is longer than ${MAX_KEY_BYTES} bytes` : `has over ${MAX_KEY_PARTS} parts`
  throw new PirError('LIMIT_EXCEEDED', `the key ${showKey(key)} ${excess}`)
}
