// Takes records one at a time, checks them, and ends with each key once.
import { hash } from 'node:crypto'
import { errorAt, PirError } from '../../src/base/errors.js'
import { MAX_KEY_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { orderProbes, probeOf } from '../../src/keys/domain.js'
import {
  isRangeRule,
  type Key,
  type KeyRule,
  keyTypeOf,
  partCountOf,
  storedKey,
  type Wording,
} from '../../src/keys/key.js'
import { KEY_LABEL } from '../../src/keys/locator.js'
import { checkRecord } from '../../src/values/records.js'
import { SpooledEntries } from '../spool/entries.js'
import { Deduplicator, type DeduplicationSettings, type Deduplicated } from './deduplicate.js'
import type { Scratch } from '../spool/spool.js'

export interface CollectorSettings extends DeduplicationSettings {
  keyRule: KeyRule
  /** What keys are hashed with. */
  salt: Uint8Array
  wording: Wording
}

export interface Collected extends Deduplicated {
  keyParts: number
  /** Of domain names, what a lookup must ask for. */
  probes?: number[]
  /** Of ranges once they are pages, the first key of each. */
  index?: Uint8Array
}

export class Collector {
  count = 0
  private keyParts = 0
  private readonly probes?: Set<number>
  private indexed?: SpooledEntries
  private deduplicator?: Deduplicator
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
    if (keyTypeOf(settings.keyRule) === 'domain') this.probes = new Set()
    this.keyStart = settings.salt.length + KEY_LABEL.length
    this.message = Buffer.concat([settings.salt, Buffer.from(KEY_LABEL)], this.keyStart + MAX_KEY_BYTES)
  }

  add(place: number, key: Key | undefined, given: unknown): void {
    const parts = key === undefined ? 0 : isRangeRule(this.settings.keyRule) ? 1 : partCountOf(key)
    if (this.count++ === 0) this.keyParts = parts
    if (this.count > MAX_RECORD_COUNT)
      throw new PirError('LIMIT_EXCEEDED', `there are more than ${MAX_RECORD_COUNT} records`)
    let value: Uint8Array
    let name: string | undefined
    try {
      value = checkRecord(given)
      if (parts !== this.keyParts) {
        const [own, first] = [parts, this.keyParts].map(
          (count) => ['no key', 'a key of one part'][count] ?? `a key of ${count} parts`,
        )
        throw new PirError('INVALID_INPUT', `it has ${own}, and the first record has ${first}`)
      }
      if (key !== undefined) name = storedKey(key, this.settings.keyRule)
    } catch (error) {
      throw errorAt(this.settings.wording.where(place), error)
    }
    if (name === undefined)
      (this.indexed ??= new SpooledEntries(this.scratch, false)).add(value, 0, value.length)
    else this.addKeyed(place, key, name, value)
  }

  async finish(): Promise<Collected> {
    const { keyParts, indexed, deduplicator } = this
    if (indexed) return { entries: indexed, keyParts, repeatCount: 0, tagCollisions: [] }
    if (!deduplicator) throw new PirError('INVALID_INPUT', 'there are no records')
    return { keyParts, probes: this.probes && orderProbes(this.probes), ...(await deduplicator.finish()) }
  }

  private addKeyed(place: number, key: Key | undefined, name: string, value: Uint8Array): void {
    const { message, keyStart, settings } = this
    const length = message.write(name, keyStart)
    this.probes?.add(probeOf(name))
    // A string is far quicker for Node to return than a buffer.
    const digest = hash('sha256', (this.views[length] ??= message.subarray(0, keyStart + length)), 'binary')
    // An error shows a key as it was typed.
    const isRetyped =
      !settings.keepsKeys && typeof key === 'string' && key !== name && key.length <= MAX_KEY_BYTES
    const shown = isRetyped
      ? Buffer.from(key)
      : (this.keys[length] ??= message.subarray(keyStart, keyStart + length))
    ;(this.deduplicator ??= new Deduplicator(this.scratch, settings)).add(digest, place, shown, value)
  }
}
