import { realpath, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join, sep } from 'node:path'
import { type Command, Option } from 'commander'
import { buildToFile } from '../../server/build/build.js'
import { type BuildOptions, DEFAULT_BATCH_SIZE } from '../../server/build/options.js'
import { secretPathOf } from '../../server/store/secret.js'
import { MAX_THREADS } from '../../server/system/resources.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES, MAX_SPARE } from '../../src/base/limits.js'
import type { OnProgress } from '../../src/base/pause.js'
import { DUPLICATES } from '../../src/keys/key.js'
import { KEY_RULES, KEY_TYPES } from '../../src/keys/rules.js'
import { advise } from '../advice.js'
import { listNames } from '../input/entry.js'
import { inputError, nameOf } from '../input/open.js'
import { LINE_WORDING, rangeColumns, readSource, type SourceFlags, withDefaults } from '../input/source.js'
import {
  addChoiceOptions,
  addReadingOptions,
  addSigningOptions,
  checkStandardInput,
  integerOption,
  namesOption,
  READING_FLAGS,
  repeatedOption,
  type SigningFlags,
  signOptionsOf,
} from '../options.js'
import { Preview } from '../preview.js'
import { note, notice, print, progressReporter } from '../terminal.js'
import { describeDatabase } from './inspect.js'

interface BuildFlags
  extends SourceFlags, SigningFlags, Omit<BuildOptions, 'format' | 'sign' | 'key' | 'values'> {
  out?: string
  dryRun?: boolean
  batch: number
  maxMemory?: number
}

/** Refuses an output path that is the input file, or that lies inside the input folder. */
export async function checkDistinct(input: string, out: string): Promise<void> {
  const [a, b] = await Promise.all(
    [input, out].map((path) => stat(path, { bigint: true }).catch(() => undefined)),
  )
  if (a && b && a.dev === b.dev && a.ino === b.ino)
    throw new PirError('INVALID_ARGUMENT', `--out ${out} is the input file, which would be lost`)
  if (!a?.isDirectory()) return
  const [folder, outFolder] = await Promise.all(
    [input, dirname(out)].map((path) => realpath(path).catch(() => path)),
  )
  if (join(outFolder, sep).startsWith(join(folder, sep))) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `--out ${out} is inside the input folder, so a rebuild would publish it and any secret beside it`,
    )
  }
}

async function build(input: string, given: BuildFlags, command: Command): Promise<void> {
  if (given.out === undefined && !given.dryRun)
    command.error("error: required option '--out <db>' not specified")
  // A dry run needs no --out, but still needs a place for its temporary file.
  const { out = join(tmpdir(), 'batchpir') } = given
  checkStandardInput(command, input, given)
  if (
    given.range &&
    (rangeColumns(given.range).length !== 2 || KEY_RULES[given.keyType ?? 'nfc'].packing !== 'byRange')
  )
    command.error(
      'error: --range names two columns, as START,END or START+COUNT, and needs --key-type ip or --key-type number',
    )
  if (given.keyType && (given.key?.length ?? 0) > 1)
    command.error('error: a key of a type is one column; for the two ends of a range, use --range')
  if (given.format === 'blocklist' && (given.keyType ?? 'domain') !== 'domain')
    command.error('error: --format blocklist holds domain names')
  if (given.out) await checkDistinct(input, out)
  if (given.sign !== undefined) await checkDistinct(given.sign, out)
  const sign = await signOptionsOf(given, command)
  const flags = withDefaults(given)
  const preview = new Preview()
  // A long build shows sample keys with its first progress report, so that a wrong key column is seen early. A short
  // build that fails shows only its error.
  let keysShown = false
  const showKeys = (): void => {
    if (!keysShown) preview.keyLines().forEach(note)
    keysShown ||= preview.count > 0
  }
  const onProgress: OnProgress = progressReporter(showKeys)
  const maxMemoryBytes = flags.maxMemory && flags.maxMemory * 2 ** 20
  const options = {
    ...flags,
    sign,
    format: undefined,
    batchSize: flags.batch,
    maxMemoryBytes,
    onProgress,
    onNotice: notice,
  }

  const { built, info } = await buildToFile(out, options, async (builder) => {
    const collector = builder.collector(LINE_WORDING)
    const format = await readSource(input, flags, {
      onRecord(line, key, value): void {
        preview.see(key, value)
        collector.add(line, key, value)
      },
      onNotice: notice,
      onProgress,
    })
    const collected = await collector.finish().catch((cause: unknown) => {
      throw inputError(input, cause)
    })
    if (collected.repeatCount > 0 && ['first', 'last'].includes(given.duplicates ?? ''))
      notice(`${nameOf(input)}: records left out for a repeated key: ${collected.repeatCount}`)
    return [collected, format]
  })
  showKeys()
  preview.recordLines(info.format).forEach(note)
  if (info.oblivious && info.format.kind === 'table')
    note(`public column names: ${listNames(info.format.columns)}`)
  print(
    flags.dryRun
      ? 'a dry run wrote nothing; by key, costs vary a little from one build to the next'
      : `wrote ${out}${flags.oblivious ? `, and its secret in ${secretPathOf(out)}` : ''}`,
    ...describeDatabase(info).slice(flags.dryRun ? 1 : 0),
  )
  if (info.signed && !info.signed.expiresAt)
    notice(
      'it never expires, so a host can serve it for ever in place of a later one; --expires sets a limit',
    )
  if (info.signed && info.signed.name === undefined)
    notice(
      'it has no name, so a host can serve it in place of any other that this key signs; --name gives it one',
    )
  const file = input === '-' ? undefined : await stat(input).catch(() => undefined)
  advise(built, info, preview, file?.isFile() ? file.size : undefined)
}

const EXAMPLES = `Examples:
  # Look rows up by their email column.
  batchpir build people.csv --key email --out people.pir

  # Fetch lines by index, up to 64 in each round.
  batchpir build words.txt --batch 64 --out words.pir
`

export function addBuild(program: Command): void {
  const command = program
    .command('build')
    .addHelpText('before', EXAMPLES)
    .description('build a database file from a table, JSON, text lines or binary records')
    .argument(
      '<input>',
      'a .csv, .tsv, .json or .jsonl file, a file of lines, a folder, or - for standard input',
    )
    .option('--out <db>', 'the database file to write, or to replace')
    .option('--dry-run', 'read the input and print the costs, but write nothing')
    .option(
      '--batch <k>',
      'the most records that a client fetches in one round',
      integerOption(1, MAX_BATCH_SIZE),
      DEFAULT_BATCH_SIZE,
    )
    .option(
      '--spare <percent>',
      'make it updatable, with this much room to grow',
      integerOption(0, MAX_SPARE),
    )
    .option('--oblivious', 'let clients learn only the records that they are granted; also writes <db>.key')
    .option(
      '--threads <n>',
      'threads for --oblivious and --sign; all cores by default',
      integerOption(1, MAX_THREADS),
    )
    .option(
      '--max-memory <MiB>',
      'the memory to work in, 1024 by default; the rest goes to disk',
      integerOption(1, 2 ** 32),
    )
    .optionsGroup('Keys and values:')
    .option(
      '--key <column>',
      'look records up by this column or JSON field; repeat it for a composite key',
      repeatedOption,
    )
    .addOption(
      new Option(
        '--key-type <type>',
        'match keys as domain names, or as addresses or numbers in ranges',
      ).choices(KEY_TYPES),
    )
    .option('--subdomains', 'a plain domain name matches what is below it too')
    .addOption(
      new Option(
        '--range <start,end>',
        'the two columns that hold each range; START+COUNT if the second is its size',
      )
        .argParser(namesOption)
        .conflicts('key'),
    )
    .addOption(
      new Option('--values <names>', 'store only these columns or fields, such as name,phone')
        .argParser(namesOption)
        .conflicts('keysOnly'),
    )
    .option(
      '--split-long',
      'cut long records into fragments, so that they do not set the cost of every record',
    )
    .option('--keys-only', 'store no values: a private membership test')
    .option('--ignore-case', 'match keys whatever their case')
    .addOption(
      new Option('--duplicates <which>', 'the records to keep when a key repeats').choices(DUPLICATES),
    )
    .option('--skip-empty-keys', 'leave out records whose key is empty')
    .action(build)
  addReadingOptions(addChoiceOptions(addSigningOptions(command))).addOption(
    new Option('--record-size <bytes>', 'read the input as binary records of this size')
      .argParser(integerOption(1, MAX_RECORD_BYTES))
      .conflicts(['key', 'range', 'keysOnly', 'values', ...READING_FLAGS]),
  )
}
