import { stat } from 'node:fs/promises'
import { type Command, Option } from 'commander'
import { buildFromSource, DEFAULT_BATCH_SIZE } from '../../server/build.js'
import { saveDatabase } from '../../server/database-file.js'
import { secretPathOf } from '../../server/oblivious/secret-file.js'
import { MAX_THREADS } from '../../server/pool.js'
import { PirError } from '../../src/errors.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES } from '../../src/limits.js'
import type { Choices } from '../../src/planner.js'
import { adviceFor } from '../advice.js'
import { describeDatabase } from '../describe.js'
import { readSource, type SourceFlags } from '../input/source.js'
import { addChoiceOptions, addReadingOptions, checkStandardInput, integerOption } from '../options.js'
import { notice, print, progressReporter } from '../terminal.js'

interface Flags extends SourceFlags, Choices {
  out: string
  batch: number
  oblivious?: boolean
  threads?: number
}

async function checkDistinct(input: string, out: string): Promise<void> {
  const [a, b] = await Promise.all(
    [input, out].map((path) => stat(path, { bigint: true }).catch(() => undefined)),
  )
  if (a && b && a.dev === b.dev && a.ino === b.ino) {
    throw new PirError('INVALID_ARGUMENT', `--out ${out} is the input file, which would be lost`)
  }
}

async function build(input: string, flags: Flags, command: Command): Promise<void> {
  checkStandardInput(command, input, (flags.format ?? flags.recordSize) !== undefined)
  await checkDistinct(input, flags.out)
  const onProgress = progressReporter()
  const { source, format } = await readSource(input, flags, { onNotice: notice, onProgress })
  const database = await buildFromSource(source, {
    ...flags,
    batchSize: flags.batch,
    format,
    onProgress,
  })
  await saveDatabase(database, flags.out)
  print(
    `wrote ${flags.out}${flags.oblivious ? `, and its secret in ${secretPathOf(flags.out)}` : ''}`,
    ...describeDatabase(database.info),
  )
  adviceFor(database, source.values).forEach(notice)
}

export function addBuild(program: Command): void {
  const command = program
    .command('build')
    .description('build a database file from a table, JSON, text lines or binary records')
    .argument('<input>', 'a .csv, .tsv, .json or .jsonl file, a file of lines, or - for standard input')
    .requiredOption('--out <db>', 'the database file to write, or to replace')
    .option(
      '--batch <k>',
      'the most records that a client fetches in one round',
      integerOption(1, MAX_BATCH_SIZE),
      DEFAULT_BATCH_SIZE,
    )
    .option('--oblivious', 'let clients learn only the records that they are granted; also writes <db>.key')
    .option('--threads <n>', 'threads for --oblivious; all cores by default', integerOption(1, MAX_THREADS))
    .optionsGroup('Keys:')
    .option('--key <column>', 'look records up by this column or JSON field')
    .option('--keys-only', 'store no values: a private membership test')
    .option('--ignore-case', 'match keys whatever their case')
    .addOption(
      new Option('--duplicates <which>', 'the record to keep when a key repeats').choices(['first', 'last']),
    )
    .option('--skip-empty-keys', 'leave out records whose key is empty')
    .action(build)
  addReadingOptions(addChoiceOptions(command)).addOption(
    new Option('--record-size <bytes>', 'read the input as binary records of this size')
      .argParser(integerOption(1, MAX_RECORD_BYTES))
      .conflicts(['key', 'keysOnly', 'format', 'encoding', 'delimiter', 'headerLine']),
  )
}
