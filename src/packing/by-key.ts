// Records by key, in a hash table (Ishai, Kushilevitz, Ostrovsky, Sahai, §5). A key hashes to one or two bins, and to a tag.
// Each bin is one item, so a client fetches its key's bins whether or not the key exists, and looks in them for the tag.
//
// Bins are as large as the fullest one needs, so no key is ever dropped. With two choices they fill almost evenly, at the
// price of fetching twice as many items.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { viewOf } from '../base/bytes.js'
import { MAX_ITEM_BYTES, MAX_KEY_PARTS } from '../base/limits.js'
import { integer } from '../base/validation.js'
import { MAX_PROBE, orderProbes, probedKeys } from '../keys/domain.js'
import { binOfKey, locateEvenly } from '../keys/locator.js'
import { KEY_RULES, type KeyRule, rulesOfPacking } from '../keys/rules.js'
import { times } from '../math/range.js'
import { BIN_FIELDS, binFeatures, type BinPacking, wantFragments } from './bins/bins.js'
import { binFormat, type EntryFormat, walkEntries } from './bins/entries.js'
import { fragmentLayoutOf, itemsPerBatch, nameOfTag } from './bins/fragments.js'
import {
  type Found,
  itemsOf,
  NO_ITEMS,
  ONE_STAGE,
  type PackingReader,
  type SearchContext,
  singleItem,
  type Wanted,
} from './packing.js'

export interface KeyedPacking extends BinPacking {
  kind: 'keyed'
  keyRule: KeyRule
  /** How many parts every key has, if more than one. */
  keyParts?: number
  /** For domain names: the keys that a lookup asks for, as `domain.ts` numbers them. */
  probes?: number[]
  /** How many bins a key may be in. */
  choices: number
  /** The length of every value, or 0 if each entry states its own. */
  valueBytes: number
}

export function keyedFormat({ updatable, lengthBytes, valueBytes }: KeyedPacking): EntryFormat {
  return binFormat({ isKeyed: true, updatable, lengthBytes, valueBytes })
}

export function binsOfKey(packing: KeyedPacking, locator: Uint8Array): number[] {
  const view = viewOf(locator)
  const { binCount } = fragmentLayoutOf(packing)
  return times(packing.choices, (choice) => binOfKey(view, 0, choice, binCount, packing.updatable))
}

/** The search goes through every entry, so that its time shows neither where the record was nor whether it was there. */
function findEntry(format: EntryFormat, tag: Uint8Array, bins: readonly Uint8Array[]): Found {
  let found: Found
  for (const bin of bins) {
    walkEntries(format, bin, (tagStart, start, length) => {
      let difference = 0
      for (let i = 0; i < tag.length; i++) difference |= bin[tagStart + i] ^ tag[i]
      if (difference === 0) found = bin.slice(start, start + length)
    })
  }
  return found
}

/**
 * Returns one run for each choice of bin. A long record's extent takes the first run, and the others are then empty.
 */
export function wantKey(packing: KeyedPacking, locator: Uint8Array): Wanted<Found> {
  const format = keyedFormat(packing)
  const tag = locator.subarray(0, format.tagBytes)
  const runs = binsOfKey(packing, locator).map(singleItem)
  const long = wantFragments(packing, format, nameOfTag(tag), tag)
  if (!long) return { runs, extract: (bins) => findEntry(format, tag, bins) }
  return { runs: runs.map((_, i) => long.runs.at(i) ?? NO_ITEMS), extract: long.extract }
}

/** The value of the most specific entry that matches a name. Among entries of one depth, an exception beats the rest. */
function findDomain(
  packing: KeyedPacking,
  name: string,
  { seed, isMembership }: SearchContext,
  items: readonly Uint8Array[],
): Found {
  const rest = [...items]
  const keys = probedKeys(name, packing.probes ?? []).filter(({ depth }) => depth > 0)
  const locators = locateEvenly(seed, keys)
  const hits = keys.flatMap(({ depth }, i) => {
    const { runs, extract } = wantKey(packing, locators[i])
    const value = extract(rest.splice(0, runs.flatMap(itemsOf).length)) as Found
    return value ? [{ depth, value }] : []
  })
  const isExcepted =
    isMembership && hits.some(({ depth, value }) => depth === hits[0].depth && value.length > 0)
  return isExcepted ? undefined : hits.at(0)?.value
}

/** A domain name is several keys, one for each probe. */
export function wantDomain(packing: KeyedPacking, name: string, context: SearchContext): Wanted<Found> {
  const keys = probedKeys(name, packing.probes ?? [])
  // A probe that cannot match takes the same work, and then fetches nothing.
  const runs = locateEvenly(context.seed, keys).flatMap((locator, i) =>
    wantKey(packing, locator).runs.map((run) => (keys[i].depth > 0 ? run : NO_ITEMS)),
  )
  // The keys are located again after the last round, which is cheaper than holding them all for the whole call.
  return { runs, extract: findDomain.bind(undefined, packing, name, context) }
}

export const byKey: PackingReader<KeyedPacking> = {
  ...binFeatures,
  schemas: [
    v.strictObject({
      kind: v.literal('keyed'),
      ...BIN_FIELDS,
      keyRule: v.picklist(rulesOfPacking('byKey')),
      keyParts: v.exactOptional(integer(2, MAX_KEY_PARTS)),
      probes: v.exactOptional(v.pipe(v.array(integer(0, MAX_PROBE)), v.minLength(1), v.maxLength(MAX_PROBE))),
      choices: integer(1, 2),
      lengthBytes: integer(0, 4),
      valueBytes: integer(0, MAX_ITEM_BYTES),
    }),
  ],
  stages: ONE_STAGE,
  check({ keyRule, keyParts, probes }): void {
    const { type } = KEY_RULES[keyRule]
    const hasProbes = probes !== undefined
    if (hasProbes !== (type === 'domain') || (type && keyParts))
      throw new Error('its parts disagree on the type of its keys')
    if (hasProbes && orderProbes(probes).join() !== probes.join())
      throw new Error('its probes are repeated or out of order')
  },
  protocolVersion(packing): number {
    if (packing.probes) return 4
    return Math.max(packing.keyParts ? 2 : 1, binFeatures.protocolVersion(packing))
  },
  keys: ({ keyRule, keyParts = 1, probes }) => ({ rule: keyRule, partCount: keyParts, probes }),
  tables(packing, batchSize) {
    const { itemCount, itemBytes, choices, probes } = packing
    const keyCount = batchSize * (probes?.length ?? 1)
    return [{ itemCount, itemBytes, itemsPerBatch: itemsPerBatch(packing, choices, keyCount) }]
  },
  want(packing, name, context): Wanted<Found> {
    if (packing.probes) return wantDomain(packing, name as string, context)
    const locator = context.locator ?? locateEvenly(context.seed, [{ key: utf8ToBytes(name as string) }])[0]
    return wantKey(packing, locator)
  },
}
