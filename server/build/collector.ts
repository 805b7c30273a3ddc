// Takes records one at a time, checks them, and ends with each key once.
import { hash } from 'node:crypto'
import { PirError, type PirErrorCode } from '../../src/base/errors.js'
import { MAX_KEY_BYTES, MAX_KEY_PARTS, MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OnProgress } from '../../src/base/pause.js'
import { type Key, type KeyRule, normalizeKey, partCountOf, showKey } from '../../src/keys/key.js'
import { KEY_LABEL } from '../../src/keys/locator.js'
import { type Entries, SpooledEntries } from './entries.js'
import { type Duplicates, type Repeat, Sieve } from './sieve.js'
import type { Scratch } from './spool.js'

export interface CollectorSettings {
  keyRule: KeyRule
  /** What keys are hashed with. */
  salt: Uint8Array
  duplicates?: Duplicates
  /** Each value is to come after its normalised key, for encrypting, and in an order that tells nothing. */
  keepsKeys?: boolean
  /** Names a record's place in its source, such as "line 7". */
  where: (place: number) => string
  /** Words the refusal of a repeated key. */
  describeRepeat: (repeat: Repeat) => string
  onProgress?: OnProgress
}

export interface Collected {
  entries: Entries
  keyParts: number
  /** Records left out, or merged, for a repeated key. */
  repeatCount: number
  /** Locators that share their tag with another, or with the zeros of padding. */
  twins: Uint8Array[]
}

export class Collector {
  count = 0
  private keyParts = 0
  private indexed?: SpooledEntries
  private sieve?: Sieve
  /** What is hashed: the salt and the label, and then room for a key. */
  private readonly message: Buffer
  private readonly keyStart: number
  /** Views of the message and of its key, by the key's length. */
  private readonly views: Buffer[] = []
  private readonly keys: Buffer[] = []

  constructor(
    private readonly scratch: Scratch,
    private readonly settings: CollectorSettings,
  ) {
    this.keyStart = settings.salt.length + KEY_LABEL.length
    this.message = Buffer.concat([settings.salt, Buffer.from(KEY_LABEL)], this.keyStart + MAX_KEY_BYTES + 4)
  }

  add(place: number, key: Key | undefined, value: Uint8Array): void {
    const parts = key === undefined ? 0 : partCountOf(key)
    if (this.count++ === 0) this.keyParts = parts
    if (this.count > MAX_RECORD_COUNT)
      throw new PirError('LIMIT_EXCEEDED', `there are more than ${MAX_RECORD_COUNT} records`)
    if (value.length > MAX_RECORD_BYTES)
      throw this.fault(
        place,
        `the record has ${value.length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
        'LIMIT_EXCEEDED',
      )
    if (parts !== this.keyParts) {
      const describe = (count: number): string =>
        ['no key', 'a key of one part'][count] ?? `a key of ${count} parts`
      throw this.fault(
        place,
        `it has ${describe(parts)}, and the first record has ${describe(this.keyParts)}`,
      )
    }
    if (key === undefined)
      (this.indexed ??= new SpooledEntries(this.scratch, false)).add(value, 0, value.length)
    else this.addKeyed(place, key, value)
  }

  async finish(): Promise<Collected> {
    const { keyParts, indexed, sieve } = this
    if (indexed) return { entries: indexed, keyParts, repeatCount: 0, twins: [] }
    if (!sieve) throw new PirError('INVALID_INPUT', 'there are no records')
    return { keyParts, ...(await sieve.finish()) }
  }

  private fault(place: number, message: string, code: PirErrorCode = 'INVALID_INPUT'): PirError {
    return new PirError(code, `${this.settings.where(place)}: ${message}`)
  }

  private addKeyed(place: number, key: Key, value: Uint8Array): void {
    const { message, keyStart, settings } = this
    let name: string
    try {
      name = normalizeKey(key, settings.keyRule)
    } catch (error) {
      throw error instanceof PirError ? this.fault(place, error.message, error.code) : error
    }
    if (name === '') throw this.fault(place, 'the key is empty')
    const length = message.write(name, keyStart)
    if (length > MAX_KEY_BYTES || this.keyParts > MAX_KEY_PARTS) {
      const excess =
        length > MAX_KEY_BYTES ? `is longer than ${MAX_KEY_BYTES} bytes` : `has over ${MAX_KEY_PARTS} parts`
      throw this.fault(place, `the key ${showKey(key)} ${excess}`, 'LIMIT_EXCEEDED')
    }
    // A string is far quicker for Node to return than a buffer.
    const digest = hash('sha256', (this.views[length] ??= message.subarray(0, keyStart + length)), 'binary')
    // An error shows a key as it was typed.
    const isRetyped =
      !settings.keepsKeys && typeof key === 'string' && key !== name && key.length <= MAX_KEY_BYTES
    const shown = isRetyped
      ? Buffer.from(key)
      : (this.keys[length] ??= message.subarray(keyStart, keyStart + length))
    ;(this.sieve ??= new Sieve(this.scratch, settings)).add(digest, place, shown, value)
  }
}
