import type { RecordFormat } from '../../protocol/record-format.js'
import { checked, type OptionKinds } from '../../src/base/options.js'
import type { OnProgress } from '../../src/base/pause.js'
import type { KeyType } from '../../src/keys/rules.js'
import { CHOICE_KINDS, type Choices } from '../../src/pir/planner.js'
import type { SignOptions } from '../options.js'

export const DEFAULT_BATCH_SIZE = 32

/** The options of `buildDatabase`, which `buildDatabaseFile` takes too. */
export interface BuildOptions extends Choices {
  /**
   * The most records that a client fetches in one round, from 1 to 16,384. The default is 32. Every round costs as much
   * as a full batch.
   */
  batchSize?: number
  /** Tells `client.parse` and `batchpir get` how to read a record. By default it is inferred from the records. */
  format?: RecordFormat
  /** Makes keys match whatever their case. */
  ignoreCase?: boolean
  /**
   * Gives the keys a type, in place of plain text. With `domain`, a key is a domain name, and a key that starts with
   * `*.` matches the names below it. With `ip` or `number`, a key is an address or a number, or a range of them.
   */
  keyType?: KeyType
  /** Makes a domain name without `*.` match the names below it too. It needs `keyType: 'domain'`. */
  subdomains?: boolean
  /**
   * Which records to keep when a key repeats: the first, the last, or all of them as the rows of that key. By default a
   * repeated key is an error.
   */
  duplicates?: 'first' | 'last' | 'all'
  /**
   * Cuts long records into fragments where that makes a batch cheaper, so that a few of them do not set the cost of
   * every record. It cannot be combined with `oblivious` or with ranges.
   */
  splitLong?: boolean
  /**
   * Makes the database updatable, and leaves room for this many percent more records, from 0 to 1,000. An update that
   * runs out of room packs the database again. A database of ranges cannot be updatable.
   */
  spare?: number
  /**
   * For records that are objects, the field to look them up by. It may be a path such as `user.id`. Several fields make
   * a composite key, or the two ends of a range.
   */
  key?: string | readonly string[]
  /** For records that are objects, the fields to store. By default all are stored. Updates store the same fields. */
  values?: readonly string[]
  /**
   * Encrypts each record, so that a client learns only as many records as it is granted. It cannot be combined with
   * `keyType` or `splitLong`.
   */
  oblivious?: boolean
  /**
   * Signs the database, so that a client can detect a wrong, missing or stale record. A signed database is also
   * updatable, with no spare room by default, unless it holds ranges.
   */
  sign?: SignOptions
  /** The number of threads that encrypt and sign. By default there is one for each core. */
  threads?: number
  /** Receives progress reports during the build. While a stream is being read, `total` is 0. */
  onProgress?: OnProgress
}

/** The options of `buildDatabaseFile`. */
export interface BuildFileOptions extends BuildOptions {
  /**
   * The memory to work in, at least 1 MiB. The default is 1 GiB, or three quarters of the machine's or container's
   * memory if that is less. What does not fit goes to a temporary file beside the output.
   */
  maxMemoryBytes?: number
}

/** @internal */
export const BUILD_KINDS: OptionKinds<BuildOptions> = {
  ...CHOICE_KINDS,
  ...checked('batchSize', 'key', 'format', 'keyType', 'duplicates', 'spare', 'threads', 'values', 'sign'),

  ignoreCase: 'boolean',
  subdomains: 'boolean',
  splitLong: 'boolean',
  oblivious: 'boolean',
  onProgress: 'function',
}
