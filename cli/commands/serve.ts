import { type Command, Option } from 'commander'
import { openDatabase } from '../../server/database-file.js'
import { DEFAULT_HOST, DEFAULT_PORT, serve } from '../../server/serve.js'
import { integerOption } from '../options.js'
import { notice, print, progressReporter } from '../terminal.js'

interface Flags {
  host: string
  port: number
  secret?: string
  only?: 'queries' | 'keys'
}

async function run(path: string, { host, port, secret, only }: Flags): Promise<void> {
  const database = await openDatabase(path, { secret: only === 'queries' ? false : secret })
  if (database.info.oblivious && !database.secret() && !only)
    notice(`there is no ${path}.key, so this server answers PIR queries only`)
  const server = await serve(database, { host, port, only, onProgress: progressReporter() })
  print(`listening on ${server.url}`)
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.close())
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('answer private queries over HTTP')
    .argument('<db>', 'a database file')
    .option('--host <address>', 'the address to listen on', DEFAULT_HOST)
    .option(
      '--port <n>',
      'the port to listen on; 0 takes any free one',
      integerOption(0, 65535),
      DEFAULT_PORT,
    )
    .option('--secret <file>', "an oblivious database's secret; <db>.key by default")
    .addOption(
      new Option('--only <role>', "serve only an oblivious database's PIR queries, or only its keys").choices(
        ['queries', 'keys'],
      ),
    )
    .action(run)
}
