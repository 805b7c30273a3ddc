// One build. Records are collected and deduplicated, encrypted if the database is oblivious, packed into items, and signed.
import { randomBytes } from '@noble/hashes/utils.js'
import { checkChoices, SEED_BYTES, type UpdateSettings } from '../../protocol/description.js'
import { type RecordFormat, recordFormatSchema } from '../../protocol/record-format.js'
import { validityOf } from '../../protocol/revisions.js'
import { checkChoice, checkInteger, PirError } from '../../src/base/errors.js'
import { MAX_BATCH_SIZE, MAX_SPARE } from '../../src/base/limits.js'
import { validate } from '../../src/base/validation.js'
import { DUPLICATES, type Repeat, type Wording } from '../../src/keys/key.js'
import { KEY_RULES, KEY_TYPES, type KeyRule } from '../../src/keys/rules.js'
import type { Packing } from '../../src/packing/readers.js'
import type { Choices } from '../../src/pir/planner.js'
import { loadOprf } from '../oblivious/oprf.js'
import type { Packer, PackInput } from '../packings/packer.js'
import { PACKERS } from '../packings/packers.js'
import { Signer } from '../signing/signer.js'
import type { Lengths } from '../spool/entries.js'
import type { Scratch } from '../spool/spool.js'
import { firstRevision } from '../store/journal-record.js'
import { fingerprintOf } from '../store/secret.js'
import type { ItemChunks, DatabaseContents, ReadOptions } from '../store/store.js'
import { threadCount } from '../system/resources.js'
import { arrange, type Arrangement, type FixedParts } from './arrange.js'
import { Collector } from './collector.js'
import { encryptEntries } from './encrypt.js'
import { type BuildOptions, DEFAULT_BATCH_SIZE } from './options.js'

/** A database whose every choice is made, and whose items are still to be written. */
export interface Built extends Arrangement {
  secret?: Uint8Array
  /** The lengths of the records as they were collected, before any padding for encryption. */
  plainLengths: Lengths
  /** Turns the packed items into those that are stored, by signing them if that was asked for, and gives their revision. */
  toStored: (packed: ItemChunks) => { chunks: ItemChunks; revisionAfter: DatabaseContents['revisionAfter'] }
}

const refuse = (reason: string): PirError => new PirError('INVALID_ARGUMENT', reason)
const asChoices = (names: readonly string[]): Record<string, true> =>
  Object.fromEntries(names.map((name) => [name, true]))

function keyRuleOf({ keyType, subdomains, ignoreCase }: BuildOptions): KeyRule {
  if (subdomains && keyType !== 'domain') throw refuse('--subdomains (subdomains) needs --key-type domain')
  if (keyType === undefined) return ignoreCase ? 'nfc-casefold' : 'nfc'
  checkChoice('keyType', keyType, asChoices(KEY_TYPES))
  return subdomains ? 'subdomains' : keyType
}

function checkCombination({ keyType, oblivious, spare, splitLong }: BuildOptions, keyRule: KeyRule): void {
  if (splitLong && oblivious) {
    throw refuse(
      "--split-long (splitLong) cannot go with --oblivious: the manifest would list the long records' lengths, which an oblivious database hides",
    )
  }
  const { packing, whyNotOblivious } = KEY_RULES[keyRule]
  const { refusals } = PACKERS[packing]
  const conflicts = {
    '--oblivious': oblivious && whyNotOblivious,
    '--spare': spare !== undefined && refusals.spare,
    '--split-long': splitLong && refusals.splitLong,
  }
  for (const [flag, reason] of Object.entries(conflicts))
    if (reason) throw refuse(`--key-type ${keyType} cannot go with ${flag}: ${reason}`)
}

export class Builder {
  private readonly seed = randomBytes(SEED_BYTES)
  private readonly keyRule: KeyRule
  /** The packer for this rule's keys. Records that turn out to have no keys are packed by index instead. */
  private readonly packer: Packer<Packing>
  private readonly batchSize: number
  private readonly spare?: number
  private readonly threads: number
  private readonly choices: Choices
  private readonly signer?: Signer

  /** Checks the options, before any record is read. */
  constructor(
    private readonly options: BuildOptions & Pick<ReadOptions, 'onNotice'>,
    readonly scratch: Scratch,
  ) {
    if (options.duplicates !== undefined) checkChoice('duplicates', options.duplicates, asChoices(DUPLICATES))
    this.keyRule = keyRuleOf(options)
    checkCombination(options, this.keyRule)
    this.packer = PACKERS[KEY_RULES[this.keyRule].packing]
    if (options.sign !== undefined) this.signer = new Signer(options.sign, options.onNotice)
    this.batchSize = checkInteger('batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1, MAX_BATCH_SIZE)
    if (options.spare !== undefined) this.spare = checkInteger('spare', options.spare, 0, MAX_SPARE)
    // A signed database is meant to be kept fresh, so it is made updatable wherever its packing allows.
    else if (this.signer && this.packer.editor) this.spare = 0
    this.choices = checkChoices(options)
    this.threads = threadCount(options.threads)
  }

  collector(wording: Wording): Collector {
    const { oblivious, duplicates, onProgress } = this.options
    const { packer } = this
    const describeRepeat = (repeat: Repeat): string =>
      packer.describeRepeat?.(repeat, wording) ?? wording.describeRepeat(repeat)
    return new Collector(this.scratch, {
      wording: { ...wording, describeRepeat },
      keyRule: this.keyRule,
      // An entry's position in its bin follows from this hash. In an oblivious database it must say nothing of the key.
      salt: oblivious ? randomBytes(SEED_BYTES) : this.seed,
      duplicates,
      keepsKeys: oblivious || packer.needsKeys,
      onProgress,
    })
  }

  async finish(collected: PackInput, givenFormat: RecordFormat): Promise<Built> {
    const { options, seed, batchSize, keyRule, choices, signer } = this
    const { splitLong, onProgress } = options
    const { keyed, lengths: plainLengths } = collected.entries
    const format = validate(recordFormatSchema, givenFormat, 'INVALID_ARGUMENT', 'format')
    if (options.duplicates === 'all' && keyed && format.kind !== 'keys') format.multiple = true
    if (options.keyType && !keyed)
      throw refuse('--key-type (keyType) needs keys; name them with --key, --range or --keys-only')

    const { input = collected, secret, oblivious } = options.oblivious ? await this.encrypt(collected) : {}
    const { description, candidate } = await arrange(
      input,
      { seed, recordCount: plainLengths.count, batchSize, format, oblivious, updates: this.updateSettings() },
      { keyRule, choices, splitLong, signing: signer?.plan(), onProgress },
      this.scratch,
    )
    const toStored: Built['toStored'] = (packed) => {
      const first = firstRevision(description)
      if (!signer) return { chunks: packed, revisionAfter: () => description.updates && first }
      const { chunks, finish } = signer.signAll(description, packed, options)
      // A build is dated after the database that it replaces, but does not inherit its lifetime.
      return {
        chunks,
        revisionAfter: (replaced) => finish(first, { signedAt: validityOf(replaced)?.signedAt }),
      }
    }
    return { description, candidate, secret, plainLengths, toStored }
  }

  private async encrypt(
    plain: PackInput,
  ): Promise<{ input: PackInput; secret: Uint8Array; oblivious: FixedParts['oblivious'] }> {
    const { onProgress } = this.options
    const oprf = await loadOprf()
    const secret = oprf.generateSecret()
    const updatable = this.spare !== undefined
    const isVerifiable = this.signer !== undefined
    const { entries, tagCollisions, paddedBytes } = await encryptEntries(
      plain.entries,
      { secret, updatable, isVerifiable, threads: this.threads, onProgress },
      this.scratch,
    )
    const oblivious = {
      secretFingerprint: fingerprintOf(secret),
      ...(updatable && { paddings: [paddedBytes] }),
      ...(isVerifiable && { publicKey: oprf.publicKeyOf(secret) }),
    }
    return { input: { ...plain, entries, tagCollisions }, secret, oblivious }
  }

  /** The options that a repack will need again. Undefined unless the database is updatable. */
  private updateSettings(): UpdateSettings | undefined {
    if (this.spare === undefined) return undefined
    const { code, exact, splitLong, values } = this.options
    return {
      spare: this.spare,
      ...(code && { code }),
      ...(exact && { exact: true }),
      ...(splitLong && { splitLong: true }),
      ...(values && { values: [...values] }),
    }
  }
}
