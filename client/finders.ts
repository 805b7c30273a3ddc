// How each kind of database finds what a user asks for: by index, by text key, by domain name, or by address or number.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import type { Description } from '../protocol/description.js'
import type { Bytes } from '../src/base/bytes.js'
import { checkInteger, PirError } from '../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../src/base/limits.js'
import { notADomain, soughtDomain } from '../src/keys/domain.js'
import { checkParts, normalizeKey, soughtText, typedText, typedTextOf } from '../src/keys/key.js'
import { locateEvenly } from '../src/keys/locator.js'
import { notAPoint, soughtPoint } from '../src/keys/range.js'
import { wantDomain, type Wanted, wantIndex, wantKey } from '../src/packing/by-key.js'
import { decryptRecord } from '../src/values/encryption.js'
import type { KeyedPacking, RangePacking } from '../src/packing/packing.js'
import { wantPoint } from '../src/packing/by-range.js'

/** An index, a key's normal form, or the number of an address. */
export type Name = number | string | bigint

export interface Finder<T, N extends Name = Name> {
  /** The name of what a user asked for, or undefined if it is malformed. It never throws, since throwing is slow. */
  read(asked: unknown): N | undefined
  /** Throws the error for something that `read` could not read. `place` is its position in the call. */
  refuse(asked: unknown, place: number): void
  /** Inputs that take as long to read as any of ordinary length. The first also fills the unused places of a batch. */
  decoys: readonly unknown[]
  /** Does the same work for every name. An oblivious database needs the OPRF's output for the name too. */
  want(name: N, oprfOutput?: Uint8Array): Wanted<T>
}

type Found = Bytes | undefined

function mapWanted<A, B>(wanted: Wanted<A>, change: (found: A) => B): Wanted<B> {
  return { runs: wanted.runs, extract: (items) => change(wanted.extract(items)) }
}

export function indexFinder({
  packing,
  recordCount,
  oblivious,
  updates,
}: Description): Finder<Bytes, number> {
  if ('keyRule' in packing)
    throw new PirError('INVALID_ARGUMENT', 'this database is looked up by key, not by index')
  // An updatable database may have grown since its manifest, so only its answer can tell.
  const last = (updates ? MAX_RECORD_COUNT : recordCount) - 1
  const isIndex = (asked: unknown): asked is number =>
    typeof asked === 'number' && Number.isInteger(asked) && asked >= 0 && asked <= last
  return {
    read: (asked) => (isIndex(asked) ? asked : undefined),
    refuse: (asked) => checkInteger('an index', asked, 0, last),
    decoys: [0],
    want: (index, oprfOutput) =>
      mapWanted(wantIndex(packing, index), (record) => {
        if (!record)
          throw new PirError('INVALID_ARGUMENT', `the index ${index} is past the database's last record`)
        return oprfOutput ? decryptRecord(oprfOutput, record, oblivious?.paddings) : record
      }),
  }
}

/** Text that is neither ASCII nor in normal form, and has both cases. */
const SLOW_TEXT =
  'Zoe\u0308 Stra\u00dfe \u0391\u03b8\u03ae\u03bd\u03b1 \u1112\u1161\u11ab, 1234567890 ABCDEFGHIJKL'

function textFinder({ seed, oblivious }: Description, packing: KeyedPacking): Finder<Found, string> {
  const { keyRule, keyParts } = packing
  return {
    read: (asked) => soughtText(asked, keyRule, keyParts),
    refuse(asked): void {
      checkParts(asked, keyParts)
      normalizeKey(asked, keyRule)
    },
    decoys: [keyParts ? new Array<string>(keyParts).fill(SLOW_TEXT) : SLOW_TEXT],
    want(name, oprfOutput): Wanted<Found> {
      if (!oprfOutput) return wantKey(packing, locateEvenly(seed, [{ key: utf8ToBytes(name) }])[0])
      // An oblivious database's homes follow from the OPRF too, so they say nothing of other keys.
      return mapWanted(
        wantKey(packing, oprfOutput),
        (value) => value && decryptRecord(oprfOutput, value, oblivious?.paddings),
      )
    },
  }
}

/** For keys of a type, each of which is one string or integer. A malformed one is named by its place. */
function typedReader<N extends Name>(
  read: (text: string) => N | undefined,
  faultOf: (text: string) => PirError,
): Pick<Finder<Found, N>, 'read' | 'refuse'> {
  return {
    read(asked): N | undefined {
      const text = typedTextOf(asked)
      return text === undefined ? undefined : read(text)
    },
    refuse(asked, place): void {
      try {
        throw faultOf(typedText(asked))
      } catch (cause) {
        throw new PirError('INVALID_ARGUMENT', `key ${place} of the lookup: ${(cause as Error).message}`)
      }
    },
  }
}

function domainFinder({ seed, format }: Description, packing: KeyedPacking): Finder<Found, string> {
  return {
    ...typedReader(soughtDomain, notADomain),
    decoys: [
      'https://WWW.B\u00fccher.\u03b4\u03bf\u03ba\u03b9\u03bc\u03ae.example./a/path?query',
      `${'a.'.repeat(125)}A`,
    ],
    want: (name) => wantDomain(packing, seed, name, format.kind === 'keys'),
  }
}

function pointFinder(packing: RangePacking): Finder<Found, bigint> {
  const type = packing.keyRule
  return {
    ...typedReader(
      (text) => soughtPoint(text, type),
      (text) => notAPoint(text, type),
    ),
    decoys: [type === 'ip' ? '[2001:db8:1234:5678:9abc:def0:192.0.2.1]' : '1'.repeat(38)],
    want: (point) => wantPoint(packing, point),
  }
}

export function keyFinder(database: Description): Finder<Found> {
  const { packing } = database
  if (packing.kind === 'ranges') return pointFinder(packing)
  if (packing.kind !== 'keyed')
    throw new PirError('INVALID_ARGUMENT', 'this database has no keys; fetch its records by index')
  return packing.probes ? domainFinder(database, packing) : textFinder(database, packing)
}
