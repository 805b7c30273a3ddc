// Puts together what it takes to find a record in one database: the reader of its keys or indices, its packing's reader,
// and the steps that turn stored bytes back into the record.
import type { Description } from '../protocol/description.js'
import { ValueCodec } from '../protocol/values.js'
import type { Bytes } from '../src/base/bytes.js'
import { checkInteger, PirError } from '../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../src/base/limits.js'
import type { Name, NameReader } from '../src/keys/key.js'
import { KEY_RULES } from '../src/keys/rules.js'
import { type Found, mapWanted, type Stage, type Wanted } from '../src/packing/packing.js'
import { keysOf, readerOf } from '../src/packing/readers.js'

export interface Finder<T> extends NameReader {
  stages: readonly Stage[]
  /** What the first stage fetches for a name. An oblivious database needs the OPRF's output for that name too. */
  want(name: Name, oprfOutput?: Uint8Array): Wanted<T>
}

function finderWith(database: Description, names: NameReader): Finder<Found> {
  const { packing, seed, format } = database
  const reader = readerOf(packing)
  const values = new ValueCodec(database)
  return {
    ...names,
    stages: reader.stages,
    want(name, oprfOutput): Wanted<Found> {
      // An oblivious database takes a key's locator from the OPRF, so a client cannot work out the bins of other keys.
      const wanted = reader.want(packing, name, {
        seed,
        isMembership: format.kind === 'keys',
        locator: oprfOutput,
      })
      return mapWanted(wanted, (stored) => stored && values.fromStored(stored, oprfOutput))
    },
  }
}

export function indexFinder(database: Description): Finder<Bytes> {
  if (keysOf(database.packing))
    throw new PirError('INVALID_ARGUMENT', 'this database is looked up by key, not by index')
  // An updatable database may have grown since its manifest, so only its answer can tell whether an index exists.
  const last = (database.updates ? MAX_RECORD_COUNT : database.recordCount) - 1
  const isIndex = (asked: unknown): asked is number =>
    typeof asked === 'number' && Number.isInteger(asked) && asked >= 0 && asked <= last
  const finder = finderWith(database, {
    read: (asked) => (isIndex(asked) ? asked : undefined),
    refuse: (asked) => checkInteger('an index', asked, 0, last),
    decoys: [0],
  })
  return {
    ...finder,
    want: (index, oprfOutput) =>
      mapWanted(finder.want(index, oprfOutput), (record) => {
        if (record) return record
        throw new PirError('INVALID_ARGUMENT', `the index ${index} is past the database's last record`)
      }),
  }
}

export function keyFinder(database: Description): Finder<Found> {
  const keys = keysOf(database.packing)
  if (!keys) throw new PirError('INVALID_ARGUMENT', 'this database has no keys; fetch its records by index')
  return finderWith(database, KEY_RULES[keys.rule].reader(keys.partCount))
}
