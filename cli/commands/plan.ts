import type { Command } from 'commander'
import { plan, type PlanRow } from '../../protocol/plan.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES, MAX_RECORD_COUNT, MAX_SHARD_COUNT } from '../../src/base/limits.js'
import type { Choices } from '../../src/pir/planner.js'
import { addChoiceOptions, integerOption } from '../options.js'
import { formatBytes, formatCount, formatFailure, print, printJson, tabulate } from '../terminal.js'

interface PlanFlags extends Choices {
  records: number
  recordSize: number
  batch: number
  shards?: number
  json?: boolean
}

function cellsOf(row: PlanRow): string[] {
  const times = (ratio: number): string => `${formatCount(Number(ratio.toPrecision(3)))}×`
  return [
    row.chosen ? `* ${row.scheme}` : `  ${row.scheme}`,
    row.code,
    formatCount(row.bucketCount),
    times(row.storage),
    formatFailure(row.failureLog2),
    ...[row.uploadBytes, row.downloadBytes, row.memoryBytes, row.compactMemoryBytes].map(formatBytes),
    times(row.relativeWork),
    row.downloadIsCheaper ? '!' : '',
  ]
}

function run({ records, recordSize, batch, shards, json, ...choices }: PlanFlags): void {
  const result = plan({
    recordCount: records,
    recordBytes: recordSize,
    batchSize: batch,
    shardCount: shards,
    ...choices,
  })
  if (json) return printJson(result)
  const whole = `the whole database (${formatBytes(result.databaseBytes)})`
  print(
    ...tabulate([
      ['  scheme', 'code', 'buckets', 'storage', 'fails', 'up', 'down', 'memory', 'compact', 'work', ''],
      ...result.rows.map(cellsOf),
    ]),
    '',
    '* is the code that build takes for that scheme. Work is estimated server time, against the least here.',
    result.rows.some((row) => row.downloadIsCheaper)
      ? `! means that downloading ${whole} is cheaper than one batch, and just as private.`
      : `Every batch here takes less traffic than ${whole}.`,
    'Keys and uneven lengths cost more than this: build --dry-run prices a real file.',
  )
}

export function addPlan(program: Command): void {
  const command = program
    .command('plan')
    .description('compare what each code and scheme would cost')
    .requiredOption('--records <n>', 'the number of records', integerOption(1, MAX_RECORD_COUNT))
    .requiredOption('--record-size <bytes>', 'the size of a record', integerOption(1, MAX_RECORD_BYTES))
    .requiredOption('--batch <k>', 'the records in a batch', integerOption(1, MAX_BATCH_SIZE))
    .option('--shards <s>', 'the number of shards; memory is their sum', integerOption(1, MAX_SHARD_COUNT))
    .option('--json', 'print JSON')
    .action(run)
  addChoiceOptions(command)
}
