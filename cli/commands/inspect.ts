import type { Command } from 'commander'
import { createManifest, infoOf } from '../../protocol/manifest.js'
import { DatabaseFile } from '../../server/store/file.js'
import { scanItems } from '../../server/store/store.js'
import { describeDatabase } from '../describe.js'
import { print, printJson, progressReporter } from '../terminal.js'

async function inspect(path: string, { json }: { json?: boolean }): Promise<void> {
  const info = await DatabaseFile.use(
    path,
    { secret: false, onProgress: progressReporter() },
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
