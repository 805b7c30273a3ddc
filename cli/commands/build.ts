import { stat } from 'node:fs/promises'
import type { Command } from 'commander'
import { buildDatabase, DEFAULT_BATCH_SIZE } from '../../server/build.js'
import { saveDatabase } from '../../server/database-file.js'
import { PirError } from '../../src/errors.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES } from '../../src/limits.js'
import { describeDatabase } from '../describe.js'
import { readRecords } from '../input/records.js'
import { integerOption } from '../options.js'
import { print, progressReporter } from '../terminal.js'

interface Flags {
  out: string
  batch: number
  recordSize?: number
  code?: string
}

async function checkDistinct(input: string, out: string): Promise<void> {
  const [a, b] = await Promise.all(
    [input, out].map((path) => stat(path, { bigint: true }).catch(() => undefined)),
  )
  if (a && b && a.dev === b.dev && a.ino === b.ino) {
    throw new PirError('INVALID_ARGUMENT', `--out ${out} is the input file, which would be lost`)
  }
}

async function build(input: string, flags: Flags): Promise<void> {
  await checkDistinct(input, flags.out)
  const onProgress = progressReporter()
  const { records, format } = await readRecords(input, flags.recordSize)
  const database = await buildDatabase(records, {
    batchSize: flags.batch,
    code: flags.code,
    format,
    onProgress,
  })
  await saveDatabase(database, flags.out)
  print(`wrote ${flags.out}`, ...describeDatabase(database.info))
}

export function addBuild(program: Command): void {
  program
    .command('build')
    .description('build a database file from CSV rows, text lines or binary records')
    .argument('<input>', 'a .csv file with a header, or a file of lines')
    .requiredOption('--out <db>', 'the database file to write, or to replace')
    .option(
      '--batch <k>',
      'the most records that a client fetches in one round',
      integerOption(1, MAX_BATCH_SIZE),
      DEFAULT_BATCH_SIZE,
    )
    .option(
      '--record-size <bytes>',
      'read the input as binary records of this size',
      integerOption(1, MAX_RECORD_BYTES),
    )
    .option('--code <spec>', 'the batch code, such as expander or expander:d=4')
    .action(build)
}
