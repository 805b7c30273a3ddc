import { type Command, Option } from 'commander'
import { connect } from '../../client/client.js'
import { unverified, PirError, show } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import { KEY_RULES, type KeyType } from '../../src/keys/rules.js'
import { type KeysFileFlags, readKeysFile, typedKey } from '../input/keys-file.js'
import { inputError } from '../input/open.js'
import {
  addReadingOptions,
  checkStandardInput,
  indexListOption,
  integerOption,
  repeatedOption,
} from '../options.js'
import { proxiedFetch } from '../proxy.js'
import { recordAsJson, resultsAsJson, resultsAsLines } from '../results.js'
import { notice, print, printBytes, printLines } from '../terminal.js'

interface GetFlags extends KeysFileFlags {
  index?: number[]
  key?: string[]
  keysFile?: string
  token?: string
  keyService?: string
  publicKey?: string[]
  name?: string
  timeout?: number
  minRevision?: number
  json?: boolean
  withKeys?: boolean
  raw?: boolean
}

function checkTypedKey(key: Key, type: KeyType | undefined): void {
  if (!type) return
  const reader = KEY_RULES[type].reader(1)
  if (reader.read(key) === undefined) reader.refuse(key)
}

async function get(
  url: string,
  secondUrl: string | undefined,
  flags: GetFlags,
  command: Command,
): Promise<void> {
  const { index, key = [], keysFile } = flags
  if (!index && key.length === 0 && keysFile === undefined)
    command.error('error: say what to fetch with --index, --key or --keys-file')
  if (flags.raw && (index ?? key).length !== 1)
    command.error('error: --raw writes one value, so it takes one --key or one --index')
  if (keysFile !== undefined) checkStandardInput(command, keysFile, flags)

  const { publicKey, name } = flags
  if (name !== undefined && !publicKey)
    command.error('error: --name needs --public-key, since only a signature vouches for it')
  const client = await connect(secondUrl === undefined ? url : [url, secondUrl], {
    fetch: proxiedFetch(notice),
    token: flags.token || undefined,
    keyService: flags.keyService,
    ...(publicKey && { publicKey }),
    timeoutMs: flags.timeout && 1000 * flags.timeout,
  })
  const { info } = client
  // One check is enough, because the client refuses any later manifest that is signed under another name.
  if (name !== undefined && info.signed?.name !== name)
    throw unverified(`the database is signed as ${show(info.signed?.name ?? '')}, and not as ${show(name)}`)
  if (info.signed && !publicKey)
    notice('the database is signed, but nothing is verified without --public-key')
  const keys = key.map((text) => typedKey(text, info, flags, notice))
  const check = (key: Key): void => checkTypedKey(key, info.keyType)
  const all =
    keysFile === undefined ? keys : [...keys, ...(await readKeysFile(keysFile, flags, info, notice, check))]
  if (keysFile !== undefined && all.length === keys.length)
    throw inputError(keysFile, new PirError('INVALID_INPUT', 'it has no keys'))
  const call = { minRevision: flags.minRevision }
  const records = await (index ? client.get(index, call) : client.lookup(all, call))
  if (flags.raw) {
    if (records[0]) return printBytes(records[0])
    // An empty output would pass for an empty value.
    throw new PirError('INVALID_INPUT', `the key ${show(key[0])} is not in the database`)
  }
  const { format } = client.info
  if (flags.withKeys) return print(resultsAsJson(format, records, index ?? all))
  if (!flags.json) return printLines(resultsAsLines(format, index ?? all, records))
  print(resultsAsJson(format, records))
  if (
    !index &&
    format.kind === 'json' &&
    records.some((record) => record && recordAsJson(format, record) === 'null')
  )
    notice('a stored null prints as an absent key does; --with-keys tells them apart')
}

export function addGet(program: Command): void {
  const command = program
    .command('get')
    .description('fetch records without the server learning which')
    .argument('<url>', "the server's URL")
    .argument('[second-url]', "the other server's, for a scheme of two servers")
    .addOption(
      new Option('--index <list>', 'record numbers from 0, such as 0,7,9')
        .argParser(indexListOption)
        .conflicts(['key', 'keysFile']),
    )
    .option('--key <key>', 'a key to look up, or a composite one as a CSV row; repeatable', repeatedOption)
    .option('--keys-file <file>', 'a file of keys, in any format that build reads; - for standard input')
    .addOption(new Option('--token <token>', 'for an oblivious database').env('BATCHPIR_TOKEN'))
    .option('--key-service <url>', "an oblivious database's key service, if it runs apart")
    .option('--public-key <key>', "verify every result against the owner's key; repeatable", repeatedOption)
    .option('--name <name>', 'the name that the database must be signed as')
    .option('--timeout <seconds>', 'for each attempt at each request', integerOption(1, 86_400))
    .option('--min-revision <n>', 'refuse answers from before this update', integerOption(0, 2 ** 48))
    .option('--json', 'print one JSON array, in request order')
    .option('--with-keys', 'print JSON with the key, found and value of each result')
    .addOption(
      new Option('--raw', "write one value's exact bytes, and nothing else").conflicts([
        'json',
        'withKeys',
        'keysFile',
      ]),
    )
    .action(get)
  addReadingOptions(command).option(
    '--key-column <name>',
    "the column or field of the keys, if not the database's own; repeat it for a composite key",
    repeatedOption,
  )
}
