import { join } from 'node:path'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { remoteSymbolServers } from '../../client/symbol-client.js'
import { DEFAULT_HOST, DEFAULT_PORT } from '../../server/http/listen.js'
import type { SymbolListener } from '../../server/http/symbol-server.js'
import { checkInteger, PirError } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { encodeBits, encodeRecords } from '../../src/preprocessing/encode.js'
import {
  MAX_SUBSET_SIZE,
  planPreprocessing,
  type SubsetChoice,
  type SubsetPlan,
} from '../../src/preprocessing/plan.js'
import { retrieve } from '../../src/preprocessing/retrieve.js'
import { readSource, type SourceFlags } from '../input/source.js'
import {
  addReadingOptions,
  checkStandardInput,
  indexListOption,
  integerOption,
  READING_FLAGS,
} from '../options.js'
import { proxiedFetch } from '../proxy.js'
import { resultsAsJson, resultsAsLines } from '../results.js'
import {
  DESCRIPTION_NAME,
  readDescription,
  readSymbol,
  readUrls,
  symbolName,
  writeEncoding,
} from '../subset-files.js'
import { formatCount, notice, print, printJson, printLines, progressReporter, tabulate } from '../terminal.js'

const MAX_FILE_COUNT = 10_000

interface SubsetPlanFlags extends SubsetChoice {
  records: number
  json?: boolean
}

interface EncodeFlags extends SubsetChoice, SourceFlags {
  out: string
  bits?: number[]
  json?: boolean
}

interface SubsetGetFlags {
  index: number[]
  urlsFile?: string
  json?: boolean
}

const choiceOf = ({ universeSize, subsetSize }: SubsetChoice): SubsetChoice => ({ universeSize, subsetSize })

function bitsOption(text: string): number[] {
  if (/^[01]+$/.test(text)) return [...text].map(Number)
  throw new InvalidArgumentError('Expected zeros and ones, such as 01101.')
}

function describePlan(plan: SubsetPlan): string[] {
  const share = (count: number): string => `${((100 * count) / plan.recordCount).toFixed(1)}% of the database`
  return tabulate([
    ['records', formatCount(plan.recordCount)],
    ['code', `subsets of ${plan.subsetSize} out of ${plan.universeSize}`],
    ['servers', `${formatCount(plan.serverCount)}, with one symbol each`],
    ['extra storage', `${formatCount(plan.extraSymbols)} symbols, ${share(plan.extraSymbols)}`],
    ['mean retrieval', `${formatCount(plan.expectedContacts)} symbols, ${share(plan.expectedContacts)}`],
    ['largest retrieval', `${formatCount(plan.maxContacts)} symbols, ${share(plan.maxContacts)}`],
  ])
}

function plan(flags: SubsetPlanFlags): void {
  const chosen = planPreprocessing(flags.records, choiceOf(flags))
  if (flags.json) printJson(chosen)
  else printLines(describePlan(chosen))
}

async function encode(input: string | undefined, flags: EncodeFlags, command: Command): Promise<void> {
  const { bits, out } = flags
  if ((input === undefined) === (bits === undefined))
    command.error('error: give either an input file or --bits')
  if (input !== undefined) checkStandardInput(command, input, flags)
  const records: Uint8Array[] = []
  const onRecord = (_line: number, _key: unknown, value: Uint8Array): unknown =>
    records.push(new Uint8Array(value))
  const format =
    input === undefined
      ? ({ kind: 'binary' } as const)
      : await readSource(input, flags, { onRecord, onNotice: notice, onProgress: progressReporter() })
  const chosen = planPreprocessing((bits ?? records).length, choiceOf(flags))
  const { serverCount } = chosen
  if (serverCount > MAX_FILE_COUNT) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the encoding needs ${serverCount} files, one for each server, and the limit is ${MAX_FILE_COUNT}; batchpir/preprocessing runs more servers in one process`,
    )
  }
  const encoding = bits ? encodeBits(bits, chosen) : encodeRecords(records, chosen)
  await writeEncoding(out, encoding, format)
  const descriptionFile = join(out, DESCRIPTION_NAME)
  const [first, last] = [0, serverCount - 1].map((server) => symbolName(server, serverCount))
  if (flags.json) printJson({ ...chosen, ...encoding.description, descriptionFile })
  else print(`wrote ${descriptionFile}, and ${first} to ${last}`, ...describePlan(chosen))
}

async function serve(paths: string[], { host, port }: { host: string; port: number }): Promise<void> {
  if (port + paths.length > 65536)
    throw new PirError('INVALID_ARGUMENT', `${paths.length} ports from ${port} on would pass 65535`)
  const { serveSymbol } = await import('../../server/http/symbol-server.js')
  const listeners: SymbolListener[] = []
  const close = (): Promise<unknown> => Promise.all(listeners.map((listener) => listener.close()))
  try {
    for (const [i, path] of paths.entries())
      listeners.push(await serveSymbol(await readSymbol(path), { host, port: port === 0 ? 0 : port + i }))
  } catch (error) {
    await close()
    throw error
  }
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void close())
  if (paths.length > 1) notice('a host that runs several servers learns something about the records fetched')
  printLines(listeners.map(({ url }) => `listening on ${url}`))
}

async function get(path: string, urls: string[], flags: SubsetGetFlags, command: Command): Promise<void> {
  const { index: indices, urlsFile } = flags
  const hasUrls = urls.length > 0
  const hasUrlsFile = urlsFile !== undefined
  if (hasUrls === hasUrlsFile)
    command.error("error: give the servers' URLs either as arguments or with --urls-file")
  const { description, format } = await readDescription(path)
  for (const index of indices) checkInteger('index', index, 0, description.recordCount - 1)
  const servers = remoteSymbolServers(description, urlsFile === undefined ? urls : await readUrls(urlsFile), {
    fetch: proxiedFetch(notice),
  })
  const records: Uint8Array[] = []
  for (const index of indices) records.push(await retrieve(description, servers, index))

  if (description.unit === 'bit') {
    if (flags.json) printJson(records.map(([bit]) => bit))
    else printLines(records.map(([bit], i) => `${indices[i]}: ${bit}`))
    return
  }
  if (flags.json) print(resultsAsJson(format, records))
  else printLines(resultsAsLines(format, indices, records))
}

function addSizeOptions(command: Command): Command {
  return command
    .option(
      '--universe-size <l>',
      'the number of elements; chosen by default',
      integerOption(1, MAX_RECORD_COUNT),
    )
    .option(
      '--subset-size <w>',
      "the elements in a record's set; chosen by default",
      integerOption(1, MAX_SUBSET_SIZE),
    )
    .option('--json', 'print JSON')
}

export function addSubset(program: Command): void {
  const subset = program
    .command('subset')
    .description('PIR with preprocessing: many servers, each of which holds one symbol')

  addSizeOptions(
    subset
      .command('plan')
      .description('choose the code for a database, and show what it costs')
      .requiredOption('--records <n>', 'the number of records or bits', integerOption(1, MAX_RECORD_COUNT)),
  ).action(plan)

  const encodeCommand = subset
    .command('encode')
    .description('write one file for each server, and a public description')
    .argument(
      '[input]',
      'a .csv, .tsv, .json or .jsonl file, a file of lines, a folder, or - for standard input',
    )
    .requiredOption('--out <folder>', 'a new or empty folder')
    .addOption(
      new Option('--bits <digits>', 'encode these bits, such as 01101, in place of a file')
        .argParser(bitsOption)
        .conflicts([...READING_FLAGS, 'recordSize']),
    )
    .action(encode)
  addReadingOptions(addSizeOptions(encodeCommand)).addOption(
    new Option('--record-size <bytes>', 'read the input as binary records of this size')
      .argParser(integerOption(1, MAX_RECORD_BYTES))
      .conflicts(READING_FLAGS),
  )

  subset
    .command('serve')
    .description('give out a symbol over HTTP')
    .argument('<symbol...>', 'a symbol file; for a trial several, which get a port each')
    .option('--host <address>', 'the address to listen on', DEFAULT_HOST)
    .option(
      '--port <n>',
      'the first port to listen on; 0 takes any free ones',
      integerOption(0, 65535),
      DEFAULT_PORT,
    )
    .action(serve)

  subset
    .command('get')
    .description('fetch records without any single server learning which')
    .argument('<description>', `the ${DESCRIPTION_NAME} that encode wrote`)
    .argument('[urls...]', "every server's URL, in order")
    .requiredOption('--index <list>', 'record numbers from 0, such as 0,7,9', indexListOption)
    .option('--urls-file <file>', 'a file with one URL a line; - for standard input')
    .option('--json', 'print one JSON array, in request order')
    .action(get)
}
