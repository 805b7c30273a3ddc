import { type Command, InvalidArgumentError, Option } from 'commander'
import { DEFAULT_HOST, DEFAULT_PORT } from '../../server/http/listen.js'
import type { ServeOptions } from '../../server/options.js'
import { endBy } from '../../server/system/files.js'
import { MAX_THREADS } from '../../server/system/resources.js'
import { integerOption, readPem, repeatedOption } from '../options.js'
import { print, progressReporter } from '../terminal.js'

interface Flags extends ServeOptions {
  maxMemory?: number
  receiveTimeout?: number
  tlsCert?: string
  tlsKey?: string
  quiet?: boolean
}

function shardOption(text: string): ServeOptions['shard'] {
  const [index, count] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? []
  if (index < count) return { index, count }
  throw new InvalidArgumentError('Expected I/S with I from 0 to S-1, such as 0/2.')
}

async function run(
  path: string,
  { maxMemory, receiveTimeout, tlsCert, tlsKey, quiet, ...flags }: Flags,
  command: Command,
): Promise<void> {
  if (!tlsCert !== !tlsKey) command.error('error: --tls-cert and --tls-key go together')
  // Loaded here, so that other commands do not wait for it.
  const { serve } = await import('../../server/http/serve.js')
  // Nobody may be reading, and the server is to outlive that.
  process.stdout.removeAllListeners('error').on('error', () => undefined)
  // Progress is for the first load. After it, stderr holds only the log.
  let report: ServeOptions['onProgress'] = progressReporter()
  const starting = serve(path, {
    ...flags,
    maxMemoryBytes: maxMemory && maxMemory * 2 ** 20,
    receiveTimeoutMs: receiveTimeout && receiveTimeout * 1000,
    tls:
      tlsCert && tlsKey
        ? async () => ({ cert: await readPem(tlsCert), key: await readPem(tlsKey) })
        : undefined,
    log: quiet ? undefined : process.stderr,
    onProgress: (progress) => report?.(progress),
  })
  // The server logs a reload that fails.
  process.on('SIGHUP', () => void starting.then((server) => server.reload()).catch(() => undefined))
  const server = await starting
  report = undefined
  // A log that nobody reads would otherwise keep the process for ever.
  const stop = (): void => void server.close().then(() => setTimeout(() => process.exit(), 1000).unref())
  for (const signal of ['SIGINT', 'SIGTERM']) process.off(signal, endBy).once(signal, stop)
  print(`listening on ${server.url}`)
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description(
      'answer private queries over HTTP; SIGHUP reloads the file and certificate, and SIGTERM drains',
    )
    .argument('<db>', 'a database file')
    .option('--host <address>', 'the address to listen on', DEFAULT_HOST)
    .option(
      '--port <n>',
      'the port to listen on; 0 takes any free one',
      integerOption(0, 65535),
      DEFAULT_PORT,
    )
    .option(
      '--threads <n>',
      'threads that answer queries; as many as cores and memory allow by default',
      integerOption(1, MAX_THREADS),
    )
    .option('--shard <i/s>', 'serve only shard I of S, from 0', shardOption)
    .option(
      '--cors <origin>',
      'let pages of this origin call the server, or * for all; repeatable',
      repeatedOption,
    )
    .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate chain')
    .option('--tls-key <file>', "the certificate's PEM key")
    .option('--watch', 'reload whenever the file changes')
    .option('--quiet', 'write no log')
    .optionsGroup('Limits:')
    .option(
      '--max-queue <n>',
      'queries that may wait; 16 for each thread by default',
      integerOption(0, 2 ** 20),
    )
    .option(
      '--max-memory <MiB>',
      "for the database and for transfers; the machine's by default",
      integerOption(1, 2 ** 32),
    )
    .option('--compact', 'keep a lattice database in a quarter of the memory, for more CPU')
    .option(
      '--receive-timeout <seconds>',
      'how long a request may take to arrive; by default, as long as it keeps arriving',
      integerOption(1, 86_400),
    )
    .optionsGroup('Oblivious databases:')
    .option('--secret <file>', 'the secret; <db>.key by default. Without one, it answers PIR queries only')
    .addOption(
      new Option('--only <role>', 'serve only the PIR queries, or only the keys').choices([
        'queries',
        'keys',
      ]),
    )
    .action(run)
}
