import type { Command } from 'commander'
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import { keyFieldsOf } from '../../protocol/record-format.js'
import { DatabaseFile } from '../../server/store/file.js'
import { scanItems } from '../../server/store/store.js'
import {
  formatBytes,
  formatCount,
  formatFailure,
  notice,
  print,
  printJson,
  progressReporter,
  tabulate,
} from '../terminal.js'

export function describeDatabase(info: DatabaseInfo): string[] {
  const { format } = info
  const fields = keyFieldsOf(format)
  const kind = format.kind === 'table' ? `table: ${format.columns.join(', ')}` : format.kind
  const compact =
    info.compactMemoryBytes < info.memoryBytes ? `, or ${formatBytes(info.compactMemoryBytes)} compact` : ''
  return tabulate([
    ['id', info.id],
    ['records', `${formatCount(info.recordCount)} (${formatBytes(info.databaseBytes)})`],
    ['format', format.multiple ? `${kind} (several rows to a key)` : kind],
    [
      'fetched by',
      info.keyed ? `${info.keyType ?? 'key'}${fields.length > 0 ? ` (${fields.join(', ')})` : ''}` : 'index',
    ],
    ...(info.spare === undefined
      ? []
      : [['updatable', `${info.spare}% spare, revision ${info.revision ?? 0}`]]),
    ['batch size', formatCount(info.batchSize)],
    ['scheme', info.oblivious ? `${info.scheme}, oblivious` : info.scheme],
    ['code', `${info.code} (${formatCount(info.bucketCount)} buckets)`],
    ['a batch fails', formatFailure(info.failureLog2)],
    ['a batch costs', `${formatBytes(info.uploadBytes)} up, ${formatBytes(info.downloadBytes)} down`],
    ['server memory', `${formatBytes(info.memoryBytes)}${compact}`],
  ])
}

async function inspect(path: string, { json }: { json?: boolean }): Promise<void> {
  const info = await DatabaseFile.use(
    path,
    { secret: false, onNotice: notice, onProgress: progressReporter() },
    async (file) => {
      await scanItems(file, () => undefined)
      return infoOf(createManifest(file.description, 1), file.journal?.revision)
    },
  )
  if (json) printJson(info)
  else print(`${path}: checksums verified`, ...describeDatabase(info))
}

export function addInspect(program: Command): void {
  program
    .command('inspect')
    .description("verify a database file's checksums and describe it")
    .argument('<db>', 'a database file')
    .option('--json', 'print JSON')
    .action(inspect)
}
