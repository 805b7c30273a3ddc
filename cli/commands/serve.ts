import { existsSync } from 'node:fs'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { DEFAULT_HOST, DEFAULT_PORT } from '../../server/http/listen.js'
import type { Served } from '../../server/http/service.js'
import type { ServeOptions } from '../../server/options.js'
import { endBy } from '../../server/system/exit.js'
import { MAX_THREADS } from '../../server/system/resources.js'
import { integerOption, readPem, repeatedOption } from '../options.js'
import { print, progressReporter } from '../terminal.js'

interface ServeFlags extends ServeOptions {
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

/**
 * Parses the arguments: one file, or any number of NAME=FILE. A path may itself contain `=`, so a single
 * argument that names an existing file is taken as a path.
 */
function servedBy(given: readonly string[], command: Command): Served {
  const pairs = given.map((text) => /^([^=/\\]+)=(.+)$/s.exec(text)?.slice(1))
  if (given.length === 1 && (!pairs[0] || existsSync(given[0]))) return given[0]
  if (pairs.includes(undefined))
    command.error('error: give each of several databases a name, as in people=people.pir')
  const named = Object.fromEntries(pairs as [string, string][])
  if (Object.keys(named).length < given.length) command.error('error: two databases have the same name')
  return named
}

async function run(
  given: string[],
  { maxMemory, receiveTimeout, tlsCert, tlsKey, quiet, ...flags }: ServeFlags,
  command: Command,
): Promise<void> {
  if (Boolean(tlsCert) !== Boolean(tlsKey)) command.error('error: --tls-cert and --tls-key go together')
  // The HTTP server is imported here, so that other commands do not wait for it to load.
  const { serve } = await import('../../server/http/serve.js')
  // The server must keep running if stdout is closed, so remove the handler that exits on a write error.
  process.stdout.removeAllListeners('error').on('error', () => undefined)
  // Progress is shown only during the first load. After that, stderr holds nothing but the log.
  let report: ServeOptions['onProgress'] = progressReporter()
  const starting = serve(servedBy(given, command), {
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
  // A failed reload is ignored here, because the server logs it.
  process.on('SIGHUP', () => void starting.then((server) => server.reload()).catch(() => undefined))
  const server = await starting
  report = undefined
  // Exit at most a second after closing. Pending writes to a log that nobody reads would otherwise keep the
  // process alive for ever.
  function stop(): void {
    void server.close().then(() => setTimeout(() => process.exit(), 1000).unref())
  }
  for (const signal of ['SIGINT', 'SIGTERM']) process.off(signal, endBy).once(signal, stop)
  print(
    `listening on ${server.url}`,
    ...Object.keys(server.databases).map((name) => `${name} is at ${server.url}/${name}`),
    ...(server.metricsUrl ? [`metrics are at ${server.metricsUrl}/v1/metrics`] : []),
  )
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description(
      'answer private queries over HTTP; SIGHUP reloads the file and certificate, and SIGTERM drains',
    )
    .argument('<db...>', 'a database file; or several as NAME=FILE, each served under /NAME')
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
    .option(
      '--metrics-port <n>',
      'serve the metrics on this port, and not on the public one',
      integerOption(0, 65535),
    )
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
