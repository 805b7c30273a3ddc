import { type Command, Option } from 'commander'
import { connect } from '../../client/client.js'
import { type KeysFileFlags, readKeysFile } from '../input/keys-file.js'
import {
  addReadingOptions,
  checkStandardInput,
  indexListOption,
  integerOption,
  repeatedOption,
} from '../options.js'
import { resultsAsJson, resultsAsLines } from '../results.js'
import { notice, print, printLines } from '../terminal.js'

interface Flags extends KeysFileFlags {
  index?: number[]
  key?: string[]
  keysFile?: string
  token?: string
  keyService?: string
  timeout?: number
  json?: boolean
}

async function get(
  url: string,
  secondUrl: string | undefined,
  flags: Flags,
  command: Command,
): Promise<void> {
  const { index, key = [], keysFile } = flags
  if (!index && key.length === 0 && keysFile === undefined)
    command.error('error: say what to fetch with --index, --key or --keys-file')
  if (keysFile !== undefined) checkStandardInput(command, keysFile, flags.format !== undefined)

  const client = await connect(secondUrl === undefined ? url : [url, secondUrl], {
    token: flags.token || undefined,
    keyService: flags.keyService,
    timeoutMs: flags.timeout && 1000 * flags.timeout,
  })
  const keys =
    keysFile === undefined
      ? key
      : [...key, ...(await readKeysFile(keysFile, flags, client.info.format, notice))]
  const records = await (index ? client.get(index) : client.lookup(keys))
  if (flags.json) print(resultsAsJson(client.info.format, records))
  else printLines(resultsAsLines(client.info.format, index ?? keys, records))
}

export function addGet(program: Command): void {
  const command = program
    .command('get')
    .description('fetch records without the server learning which')
    .argument('<url>', "the server's URL")
    .argument('[second-url]', "the other server's, for the XOR scheme")
    .addOption(
      new Option('--index <list>', 'record numbers from 0, such as 0,7,9')
        .argParser(indexListOption)
        .conflicts(['key', 'keysFile']),
    )
    .option('--key <key>', 'a key to look up; repeat the flag for more', repeatedOption)
    .option('--keys-file <file>', 'a file of keys, in any format that build reads; - for standard input')
    .addOption(new Option('--token <token>', 'for an oblivious database').env('BATCHPIR_TOKEN'))
    .option('--key-service <url>', "an oblivious database's key service, if it runs apart")
    .option('--timeout <seconds>', 'for each attempt at each request', integerOption(1, 86_400))
    .option('--json', 'print one JSON array, in request order')
    .action(get)
  addReadingOptions(command).option(
    '--key-column <name>',
    "the column or field of the keys, if not the database's own",
  )
}
