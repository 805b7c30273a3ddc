import { type Command, Option } from 'commander'
import type { Description } from '../../protocol/description.js'
import { DatabaseFile } from '../../server/store/file.js'
import { FileSource } from '../../server/store/write.js'
import { type ChangeSource, changeSourceOf, notUpdatable } from '../../server/updates/changes.js'
import { NO_BYTES } from '../../server/spool/partitions.js'
import { update } from '../../server/updates/update.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import type { Key } from '../../src/keys/key.js'
import { keyLayoutOf, readChanges } from '../input/changes.js'
import { type KeysFileFlags, readKeys, typedKey } from '../input/keys-file.js'
import type { SourceFlags } from '../input/source.js'
import {
  addReadingOptions,
  addSigningOptions,
  checkStandardInput,
  integerOption,
  READING_FLAGS,
  repeatedOption,
  type SigningFlags,
  signOptionsOf,
} from '../options.js'
import { formatBytes, formatCount, notice, print, printJson, progressReporter } from '../terminal.js'

interface UpdateFlags extends SourceFlags, KeysFileFlags, SigningFlags {
  delete?: string[]
  deleteFile?: string
  secret?: string
  maxMemory?: number
  repack?: boolean
  sync?: boolean
  append?: boolean
  force?: boolean
  json?: boolean
}

async function run(
  path: string,
  input: string | undefined,
  flags: UpdateFlags,
  command: Command,
): Promise<void> {
  const { deleteFile, secret, repack, sync, append, force } = flags
  if (input === undefined && (sync || append))
    command.error(`error: --${sync ? 'sync' : 'append'} needs a file`)
  if (force && !sync) command.error('error: --force is for --sync')
  const sign = await signOptionsOf(flags, command)
  if ((input ?? flags.delete ?? deleteFile ?? repack ?? sign) === undefined)
    command.error(
      'error: say what to change with a file of changes, --delete, --delete-file, --repack or --sign',
    )
  if (input === '-' && deleteFile === '-')
    command.error('error: only one of the two files can be standard input')
  for (const name of [input, deleteFile]) checkStandardInput(command, name ?? '', flags)
  const description = await DatabaseFile.use(
    path,
    { secret: false, onNotice: () => undefined },
    async (file) => file.description,
  )
  if (!description.updates && !(description.signed && input === undefined))
    throw notUpdatable(description, path)

  const { format } = description
  const layout = keyLayoutOf(description)
  const onProgress = progressReporter()
  const deletions = (flags.delete ?? []).map((text): [Key, Uint8Array?] => [
    typedKey(text, layout, flags, notice),
  ])
  if (deleteFile !== undefined) {
    const isRules = layout.keyType && format.kind === 'keys'
    await readKeys(
      deleteFile,
      { ...flags, plainFormat: layout.keyType && 'blocklist' },
      layout,
      notice,
      (key, _, value) => {
        // A blocking rule and an exception can have the same name. Matching the value too keeps one from deleting the
        // other.
        deletions.push([key, isRules ? (value ?? NO_BYTES) : undefined])
      },
    )
  }
  const listeners = { onNotice: notice, onProgress }
  function changesFor(current: Description): ChangeSource {
    if (input === undefined) return { ...changeSourceOf({}, current), deletions }
    const source = readChanges(input, flags, current, listeners)
    return {
      ...source,
      deletions,
      sync,
      read: (put) => source.read((line, key, value) => put(line, key, value, append)),
    }
  }
  const maxMemoryBytes = flags.maxMemory && flags.maxMemory * 2 ** 20
  const result = await update(new FileSource(path), changesFor, {
    secret,
    repack,
    force,
    sign,
    maxMemoryBytes,
    ...listeners,
  })

  const { inserted, replaced, deleted, recordCount, revision, repacked, cost, rows } = result
  if (deleted < deletions.length)
    notice(`keys to delete that were absent or repeated: ${deletions.length - deleted}`)
  if (rows && rows.removed > rows.written && replaced > 0 && deleted === 0 && !sync)
    notice("a key's new rows replace all that it had; --append adds to them")
  if (flags.json) return printJson(result)
  const counts = Object.entries({ inserted, replaced, deleted }).map(
    ([name, count]) => `${formatCount(count)} ${name}`,
  )
  const rowCounts = rows
    ? `; rows: ${formatCount(rows.written)} written, ${formatCount(rows.removed)} removed`
    : ''
  print(
    `updated ${path}: ${counts.join(', ')}; ${formatCount(recordCount)} records at revision ${revision}${repacked ? ', packed again' : ''}${rowCounts}`,
  )
  if (result.expiresAt) print(`signed until ${result.expiresAt}`)
  const change = ([before, after]: number[]): string => `${formatBytes(after)}, from ${formatBytes(before)}`
  if (cost)
    print(`a batch now costs ${change(cost.trafficBytes)}, and a server holds ${change(cost.memoryBytes)}`)
}

export function addUpdate(program: Command): void {
  const command = program
    .command('update')
    .description('insert, replace or delete records of a database that was built with --spare or --sign')
    .argument('<db>', 'a database file')
    .argument('[changes]', 'records with the columns that build read; by index, they are appended')
    .addOption(
      new Option('--sync', 'make the database equal to the file, writing only the differences').conflicts([
        'append',
        'delete',
        'deleteFile',
      ]),
    )
    .option('--force', 'let --sync delete more than half of the records')
    .option('--append', 'add rows to those that a key has, in place of replacing them')
    .option('--delete <key>', 'a key to delete; repeatable', repeatedOption)
    .option('--delete-file <file>', 'a file of keys to delete, read as get --keys-file reads')
    .addOption(
      new Option('--duplicates <which>', 'the record to keep when a key repeats').choices(['first', 'last']),
    )
    .option('--skip-empty-keys', 'leave out records whose key is empty')
    .option('--repack', 'pack it again for its present records, which may make it cheaper')
    .option(
      '--max-memory <MiB>',
      'the memory to work in, 1024 by default; the rest goes to disk',
      integerOption(1, 2 ** 32),
    )
    .option('--secret <file>', "an oblivious database's secret; <db>.key by default")
    .option('--json', 'print JSON')
    .action(run)
  addReadingOptions(addSigningOptions(command)).addOption(
    new Option('--record-size <bytes>', 'read the changes as binary records of this size')
      .argParser(integerOption(1, MAX_RECORD_BYTES))
      .conflicts(READING_FLAGS),
  )
}
