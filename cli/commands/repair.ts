import type { Command } from 'commander'
import { repairDatabase } from '../../server/store/write.js'
import { formatCount, notice, print, progressReporter } from '../terminal.js'
import { checkDistinct } from './build.js'

async function repair(path: string, { out, secret }: { out: string; secret?: string }): Promise<void> {
  await checkDistinct(path, out)
  const { revision, loss } = await repairDatabase(path, out, {
    secret,
    onProgress: progressReporter(),
    onNotice: notice,
  })
  const state = revision
    ? `: ${formatCount(revision.recordCount)} records at revision ${revision.number}`
    : ''
  print(`wrote ${out}${state}`, loss ?? 'nothing was lost')
}

export function addRepair(program: Command): void {
  program
    .command('repair')
    .description('recover the last whole revision of a database whose journal is damaged')
    .argument('<db>', 'a database file, which is left as it is')
    .requiredOption('--out <new>', 'the database file to write')
    .option('--secret <file>', "an oblivious database's secret; <db>.key by default")
    .action(repair)
}
