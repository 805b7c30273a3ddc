import type { Command } from 'commander'
import { grantBatches } from '../../server/store/database.js'
import { MAX_GRANT_BATCHES } from '../../server/store/grants.js'
import { integerOption } from '../options.js'
import { print } from '../terminal.js'

export function addGrant(program: Command): void {
  program
    .command('grant')
    .description('print a token that buys some batches of an oblivious database')
    .argument('<db>', 'an oblivious database file; the grant is kept in <db>.grants')
    .requiredOption('--batches <n>', 'how many batches the token buys', integerOption(1, MAX_GRANT_BATCHES))
    .action(async (path: string, { batches }: { batches: number }) =>
      print(await grantBatches(path, batches)),
    )
}
