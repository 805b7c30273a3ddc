import type { Command } from 'commander'
import { createManifest, infoOf } from '../../protocol/manifest.js'
import { withDatabaseFile } from '../../server/database-file.js'
import { describeDatabase } from '../describe.js'
import { print, printJson } from '../terminal.js'

async function inspect(path: string, { json }: { json?: boolean }): Promise<void> {
  const info = await withDatabaseFile(path, { secret: false }, async (file) => {
    await file.verifyItems()
    return infoOf(createManifest(file.description, 1))
  })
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
