// One build, from its options and its records to a description and its items.
import { randomBytes } from '@noble/hashes/utils.js'
import { checkChoices, codeFields, type Description, SEED_BYTES } from '../../protocol/description.js'
import { type RecordFormat, recordFormatSchema } from '../../protocol/record-format.js'
import { decodeCheckpoint } from '../../protocol/authentication/checkpoint.js'
import { checkChoice, checkInteger, PirError } from '../../src/base/errors.js'
import { MAX_BATCH_SIZE, MAX_SPARE } from '../../src/base/limits.js'
import { validate } from '../../src/base/validation.js'
import { isRangeRule, type KeyRule, type Repeat, type Wording } from '../../src/keys/key.js'
import { loadOprf } from '../oblivious/oprf.js'
import { fingerprintOf } from '../store/secret.js'
import { Signer } from '../signing/item-signatures.js'
import { firstRevision } from '../store/journal-record.js'
import type { Contents, Chunks, ReadOptions } from '../store/store.js'
import { threadCount } from '../system/resources.js'
import { arrange, type ArrangeSettings } from './arrange.js'
import { type Collected, Collector } from './collector.js'
import { encryptEntries } from './encrypt.js'
import type { Entries, Lengths } from '../spool/entries.js'
import { type BuildOptions, DEFAULT_BATCH_SIZE } from './options.js'
import type { Placement } from '../packings/bins/place.js'
import { pageRanges } from '../packings/ranges.js'
import type { Scratch } from '../spool/spool.js'

export interface Built {
  description: Description
  secret?: Uint8Array
  entries: Entries
  placement: Placement
  /** Before any padding for encryption. */
  plainLengths: Lengths
  /** From its packed items to those that are stored, and their revision. */
  seal: (chunks: Chunks) => { chunks: Chunks; revisionAfter: Contents['revisionAfter'] }
}

function keyRuleOf({ keyType, subdomains, ignoreCase, oblivious, spare, splitLong }: BuildOptions): KeyRule {
  const refuse = (reason: string): PirError => new PirError('INVALID_ARGUMENT', reason)
  if (subdomains && keyType !== 'domain') throw refuse('--subdomains (subdomains) needs --key-type domain')
  if (keyType === undefined) return ignoreCase ? 'nfc-casefold' : 'nfc'
  const why = checkChoice('keyType', keyType, {
    domain: 'a name is several keys, and a grant for one would open as many of any kind',
    ip: 'a page holds many ranges, and its first key is public',
    number: 'a page holds many ranges, and its first key is public',
  })
  if (oblivious) throw refuse(`--key-type ${keyType} cannot go with --oblivious: ${why}`)
  if (keyType === 'domain') return subdomains ? 'subdomains' : keyType
  if (spare !== undefined)
    throw refuse(
      `--key-type ${keyType} cannot go with --spare: ranges are flattened into pages, so one change can move them all. Build again instead`,
    )
  if (splitLong)
    throw refuse(
      `--key-type ${keyType} cannot go with --split-long: a lookup is one page, which holds its values whole`,
    )
  return keyType
}

export class Builder {
  private readonly settings: ArrangeSettings
  private readonly signer?: Signer

  /** Checks the options, before any record is read. */
  constructor(
    private readonly options: BuildOptions & Pick<ReadOptions, 'onNotice'>,
    readonly scratch: Scratch,
  ) {
    const { splitLong, oblivious, duplicates, onProgress } = options
    if (duplicates !== undefined) checkChoice('duplicates', duplicates, { first: 0, last: 0, all: 0 })
    if (splitLong && oblivious) {
      throw new PirError(
        'INVALID_ARGUMENT',
        "--split-long (splitLong) cannot go with --oblivious: the manifest would list the long records' lengths, which an oblivious database hides",
      )
    }
    const keyRule = keyRuleOf(options)
    const signer = (this.signer =
      options.sign === undefined ? undefined : new Signer(options.sign, options.onNotice))
    // What is signed is meant to be kept fresh, so it takes changes wherever its packing can.
    const { spare = signer && !isRangeRule(keyRule) ? 0 : undefined } = options
    this.settings = {
      splitLong,
      onProgress,
      seed: randomBytes(SEED_BYTES),
      batchSize: checkInteger('batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1, MAX_BATCH_SIZE),
      spare: spare === undefined ? undefined : checkInteger('spare', spare, 0, MAX_SPARE),
      keyRule,
      signedFor: signer?.signedFor.bind(signer),
      choices: checkChoices(options),
    }
  }

  collector(wording: Wording): Collector {
    const { oblivious, duplicates, onProgress } = this.options
    const { keyRule, seed } = this.settings
    // An entry's place in its home follows its hash, which for an oblivious database must say nothing of its key.
    const salt = oblivious ? randomBytes(SEED_BYTES) : seed
    // A range is kept in a form that sorts, which people would not know.
    const describeRepeat = ({ place, earlierPlace }: Repeat): string =>
      `${wording.where(place)}: its range is also that of ${wording.where(earlierPlace)}; keep one with --duplicates first or --duplicates last`
    return new Collector(this.scratch, {
      wording: isRangeRule(keyRule) ? { ...wording, describeRepeat } : wording,
      keyRule,
      salt,
      duplicates,
      keepsKeys: oblivious || isRangeRule(keyRule),
      onProgress,
    })
  }

  async finish(collected: Collected, givenFormat: RecordFormat): Promise<Built> {
    const { options, scratch, settings } = this
    const { seed, batchSize, choices, spare, onProgress } = settings
    const format = validate(recordFormatSchema, givenFormat, 'INVALID_ARGUMENT', 'format')
    if (options.duplicates === 'all' && collected.entries.keyed && format.kind !== 'keys')
      format.multiple = true
    const oprf = options.oblivious ? await loadOprf() : undefined
    const secret = oprf?.generateSecret()
    const plainLengths = collected.entries.lengths
    const updatable = spare !== undefined
    const how = {
      threads: threadCount(options.threads),
      updatable,
      isVerifiable: !!this.signer,
      scratch,
      onProgress,
    }
    const sealed = secret && (await encryptEntries(collected.entries, secret, how))
    const { keyRule } = settings
    if (options.keyType && !collected.entries.keyed)
      throw new PirError(
        'INVALID_ARGUMENT',
        '--key-type (keyType) needs keys; name them with --key, --range or --keys-only',
      )
    const paged = isRangeRule(keyRule) ? await pageRanges(collected.entries, batchSize, scratch) : undefined
    const { entries } = sealed ?? paged ?? collected
    const lengthIsFixed = (format.kind === 'keys' && !options.keyType) || secret !== undefined
    const { placement, packing, signed, code } = await arrange(
      { ...collected, ...sealed, ...paged },
      { ...settings, lengthIsFixed, format },
      scratch.stepBytes,
    )
    const { code: spec, exact, splitLong, values } = options
    const remembered = {
      ...(spec && { code: spec }),
      ...(exact && { exact: true }),
      ...(splitLong && { splitLong: true }),
      ...(values && { values: [...values] }),
    }
    const description: Description = {
      seed,
      recordCount: plainLengths.count,
      batchSize,
      format,
      ...(secret &&
        sealed && {
          oblivious: {
            secretFingerprint: fingerprintOf(secret),
            ...(updatable && { paddings: [sealed.longest] }),
            ...(signed && oprf && { publicKey: oprf.publicKeyOf(secret) }),
          },
        }),
      ...(updatable && { updates: { spare, ...remembered } }),
      ...(signed && { signed }),
      packing,
      ...codeFields(code, choices),
    }
    const seal: Built['seal'] = (packed) => {
      const first = firstRevision(description)
      if (!this.signer) return { chunks: packed, revisionAfter: () => description.updates && first }
      const { chunks, finish } = this.signer.signAll(description, packed, options)
      // A build takes only the date from what it replaces, and not the lifetime.
      return {
        chunks,
        revisionAfter: (replaced) =>
          finish(first, { signedAt: replaced?.checkpoint && decodeCheckpoint(replaced.checkpoint).signedAt }),
      }
    }
    return { description, secret, entries, placement, plainLengths, seal }
  }
}
