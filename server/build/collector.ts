// Takes a build's records one at a time, checks them, and ends with one entry for each key.
import { hash } from 'node:crypto'
import { errorAt, PirError } from '../../src/base/errors.js'
import { MAX_KEY_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { orderProbes, probeOf } from '../../src/keys/domain.js'
import { type Key, partCountOf, type Wording } from '../../src/keys/key.js'
import { KEY_LABEL } from '../../src/keys/locator.js'
import { KEY_RULES, type KeyRule, storedKey } from '../../src/keys/rules.js'
import { checkRecord } from '../../src/values/records.js'
import type { PackInput } from '../packings/packer.js'
import { SpooledEntries } from '../spool/entries.js'
import type { Scratch } from '../spool/spool.js'
import { type DeduplicationSettings, Deduplicator } from './deduplicate.js'

export interface CollectorSettings extends DeduplicationSettings {
  keyRule: KeyRule
  /** Keys are hashed with this into their locators. */
  salt: Uint8Array
  wording: Wording
}

export interface Collected extends PackInput {
  /** How many records were left out, or merged, because their key was repeated. */
  repeatCount: number
}

function describeKeyParts(count: number): string {
  return ['no key', 'a key of one part'][count] ?? `a key of ${count} parts`
}

export class Collector {
  count = 0
  private keyParts = 0
  /** Whether a key is one value however it is given. A range may be given as its two ends. */
  private readonly hasWholeKeys: boolean
  private readonly probes?: Set<number>
  private indexed?: SpooledEntries
  private deduplicator?: Deduplicator
  /** What is hashed: the salt, the label, and then room for a key. */
  private readonly message: Buffer
  private readonly keyStart: number
  /** Views of the message and of its key, kept for each length of key so that a record allocates none. */
  private readonly messageViews: Buffer[] = []
  private readonly keyViews: Buffer[] = []

  constructor(
    private readonly scratch: Scratch,
    private readonly settings: CollectorSettings,
  ) {
    const rule = KEY_RULES[settings.keyRule]
    this.hasWholeKeys = rule.packing === 'byRange'
    if (rule.type === 'domain') this.probes = new Set()
    this.keyStart = settings.salt.length + KEY_LABEL.length
    this.message = Buffer.concat([settings.salt, Buffer.from(KEY_LABEL)], this.keyStart + MAX_KEY_BYTES)
  }

  /** `place` is the record's position in its source, for errors to show. */
  add(place: number, key: Key | undefined, given: unknown): void {
    let parts = 0
    if (key !== undefined) parts = this.hasWholeKeys ? 1 : partCountOf(key)
    if (this.count === 0) this.keyParts = parts
    this.count++
    if (this.count > MAX_RECORD_COUNT)
      throw new PirError('LIMIT_EXCEEDED', `there are more than ${MAX_RECORD_COUNT} records`)
    let value: Uint8Array
    let name: string | undefined
    try {
      value = checkRecord(given)
      if (parts !== this.keyParts) {
        throw new PirError(
          'INVALID_INPUT',
          `it has ${describeKeyParts(parts)}, and the first record has ${describeKeyParts(this.keyParts)}`,
        )
      }
      if (key !== undefined) name = storedKey(key, this.settings.keyRule)
    } catch (error) {
      throw errorAt(this.settings.wording.where(place), error)
    }
    if (name !== undefined) return this.addKeyed(place, key, name, value)
    this.indexed ??= new SpooledEntries(this.scratch, false)
    this.indexed.add(value, 0, value.length)
  }

  async finish(): Promise<Collected> {
    const { keyParts, indexed, deduplicator } = this
    if (indexed) return { entries: indexed, keyParts, repeatCount: 0, tagCollisions: [] }
    if (!deduplicator) throw new PirError('INVALID_INPUT', 'there are no records')
    return { keyParts, probes: this.probes && orderProbes(this.probes), ...(await deduplicator.finish()) }
  }

  private addKeyed(place: number, key: Key | undefined, name: string, value: Uint8Array): void {
    const { message, keyStart, settings, messageViews, keyViews } = this
    const length = message.write(name, keyStart)
    messageViews[length] ??= message.subarray(0, keyStart + length)
    keyViews[length] ??= message.subarray(keyStart, keyStart + length)
    this.probes?.add(probeOf(name))
    // Node returns a digest far more quickly as a string than as a buffer.
    const digest = hash('sha256', messageViews[length], 'binary')
    // An error is to show a key as it was typed, rather than in its normal form.
    const showsTyped =
      !settings.keepsKeys && typeof key === 'string' && key !== name && key.length <= MAX_KEY_BYTES
    this.deduplicator ??= new Deduplicator(this.scratch, settings)
    this.deduplicator.add(digest, place, showsTyped ? Buffer.from(key) : keyViews[length], value)
  }
}
