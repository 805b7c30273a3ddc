import type { Command } from 'commander'
import { openDatabase } from '../../server/database-file.js'
import { DEFAULT_HOST, DEFAULT_PORT, serve } from '../../server/serve.js'
import { integerOption } from '../options.js'
import { print, progressReporter } from '../terminal.js'

interface Flags {
  host: string
  port: number
}

async function run(path: string, { host, port }: Flags): Promise<void> {
  const server = await serve(await openDatabase(path), { host, port, onProgress: progressReporter() })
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
    .action(run)
}
