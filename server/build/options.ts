import type { RecordFormat } from '../../protocol/record-format.js'
import { checked, type OptionKinds } from '../../src/base/options.js'
import type { OnProgress } from '../../src/base/pause.js'
import type { KeyType } from '../../src/keys/rules.js'
import { CHOICE_KINDS, type Choices } from '../../src/pir/planner.js'
import type { SignOptions } from '../options.js'

export const DEFAULT_BATCH_SIZE = 32

export interface BuildOptions extends Choices {
  /** The most records that a client fetches in one round. 32 by default. */
  batchSize?: number
  /** Tells `client.parse` and `batchpir get` what the records are. By default it follows from them. */
  format?: RecordFormat
  /** Keys match whatever their case. */
  ignoreCase?: boolean
  /** Keys are domain names, which `*.` extends to what is below them, or addresses or numbers and ranges of them. */
  keyType?: KeyType
  /** For domain names: a plain one matches what is below it too. */
  subdomains?: boolean
  /** Which of a repeated key's records to keep. By default a repeat is an error. */
  duplicates?: 'first' | 'last' | 'all'
  /** Cuts long records into pieces, where that makes a batch cheaper. */
  splitLong?: boolean
  /** Makes the database updatable, with room for this many percent more records before it packs itself again. */
  spare?: number
  /** Of records that are objects: the field to look them up by, or several for a composite key or the ends of a range. */
  key?: string | readonly string[]
  /** Of the same: the fields to store, if not all. Updates keep to them. */
  values?: readonly string[]
  /** Encrypts each record, so that a client learns only the ones that it is granted. */
  oblivious?: boolean
  /** Signs it, so that a client can tell a wrong, missing or stale record. It is then updatable too. */
  sign?: SignOptions
  /** For encrypting and signing. All cores by default. */
  threads?: number
  onProgress?: OnProgress
}

export interface BuildFileOptions extends BuildOptions {
  /** The memory to work in, 1 GiB by default. What does not fit goes to a temporary file beside the output. */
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
