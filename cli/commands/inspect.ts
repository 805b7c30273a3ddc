import type { Command } from 'commander'
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import { keyFieldsOf } from '../../protocol/record-format.js'
import { CLOCK_SKEW_MS } from '../../protocol/authentication/checkpoint.js'
import { checkSigner, publicKeysOf } from '../../protocol/authentication/public-keys.js'
import { DatabaseFile } from '../../server/store/file.js'
import { verifiedView } from '../../server/signing/verified-view.js'
import { scanItems } from '../../server/store/store.js'
import { packageVersion } from '../../server/system/package-version.js'
import { repeatedOption } from '../options.js'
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
  const { format, signed } = info
  const fields = keyFieldsOf(format)
  const kind = format.kind === 'table' ? `table: ${format.columns.join(', ')}` : format.kind
  const compact =
    info.compactMemoryBytes < info.memoryBytes ? `, or ${formatBytes(info.compactMemoryBytes)} compact` : ''
  return tabulate([
    ['id', info.id],
    ['records', `${formatCount(info.recordCount)} (${formatBytes(info.databaseBytes)} as stored)`],
    ['format', format.multiple ? `${kind} (several rows to a key)` : kind],
    [
      'fetched by',
      info.keyed ? `${info.keyType ?? 'key'}${fields.length > 0 ? ` (${fields.join(', ')})` : ''}` : 'index',
    ],
    ...(info.spare === undefined
      ? []
      : [['updatable', `${info.spare}% spare, revision ${info.revision ?? 0}`]]),
    ...(signed
      ? [
          ['signed by', signed.signer],
          ...(signed.name === undefined ? [] : [['name', signed.name]]),
          ['signed at', signed.signedAt],
          ['expires', signed.expiresAt ?? 'never'],
        ]
      : []),
    ['batch size', formatCount(info.batchSize)],
    ['scheme', info.oblivious ? `${info.scheme}, oblivious` : info.scheme],
    [
      'code',
      `${info.code} (${formatCount(info.bucketCount)} ${info.bucketCount === 1 ? 'bucket' : 'buckets'})`,
    ],
    [
      'a batch fails',
      info.failureLog2 === -Infinity ? 'never' : `with probability ${formatFailure(info.failureLog2)}`,
    ],
    ['a batch costs', `${formatBytes(info.uploadBytes)} up, ${formatBytes(info.downloadBytes)} down`],
    ['server memory', `${formatBytes(info.memoryBytes)}${compact}`],
  ])
}

async function inspect(
  path: string,
  { json, publicKey }: { json?: boolean; publicKey?: string[] },
): Promise<void> {
  const keys = publicKey && publicKeysOf(publicKey)
  const onProgress = progressReporter()
  const info = await DatabaseFile.use(path, { secret: false, onNotice: notice, onProgress }, async (file) => {
    const { description, journal } = file
    if (keys) checkSigner(description.signed, keys)
    await scanItems(description.signed ? verifiedView(file, { onProgress }) : file, () => undefined)
    return infoOf(createManifest(description, 1), journal?.revision, keys !== undefined)
  })
  const expiresAt = info.signed?.expiresAt
  if (expiresAt && Date.parse(expiresAt) < Date.now())
    notice(`it expired at ${expiresAt}; update --sign renews it`)
  if (info.signed && Date.parse(info.signed.signedAt) > Date.now() + CLOCK_SKEW_MS)
    notice(`it is dated ${info.signed.signedAt}, which is in the future by this machine's clock`)
  if (json) return printJson({ ...info, batchpirVersion: packageVersion() })
  print(`${path}: checksums ${info.signed ? 'and signatures ' : ''}verified`, ...describeDatabase(info))
  print(`inspected with batchpir ${packageVersion()}`)
}

export function addInspect(program: Command): void {
  program
    .command('inspect')
    .description("verify a database file's checksums and signatures, and describe it")
    .argument('<db>', 'a database file')
    .option('--public-key <key>', 'the key that must have signed it; repeatable', repeatedOption)
    .option('--json', 'print JSON')
    .action(inspect)
}
