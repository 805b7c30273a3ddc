import { cpus, totalmem } from 'node:os'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { storedItems } from '../../protocol/description.js'
import { chooseBackEnd } from '../../server/engine/back-end.js'
import { DatabaseFile } from '../../server/store/file.js'
import { checkWritable, replaceFile } from '../../server/system/files.js'
import { threadCount } from '../../server/system/resources.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { SCHEME_MODELS, type SchemeName } from '../../src/schemes/models.js'
import type { Workload } from '../bench/case.js'
import { renderPlot } from '../bench/plot.js'
import { type Figures, type SweepRow, Sweep } from '../bench/sweep.js'
import { formatList } from '../input/csv.js'
import { integerOption } from '../options.js'
import {
  formatBytes,
  formatCount,
  formatMs,
  note,
  notice,
  print,
  printJson,
  printLines,
  tabulate,
} from '../terminal.js'
import { checkDistinct } from './build.js'

interface BenchFlags {
  records: number[]
  recordSize: number[]
  batch: number[]
  scheme: SchemeName[]
  code?: string[]
  runs: number
  timeout: number
  json?: boolean
  csv?: boolean
  plot?: string
}

const SWEPT = ['records', 'recordSize', 'batch', 'scheme', 'code']

/**
 * A flag that takes a comma-separated list, and adds to the list if repeated. A comma before `name=` does not
 * separate values, because it is inside a code's spec, as in `subcube:l=2,d=3`.
 */
function listOption<T>(flags: string, help: string, parse: (text: string) => T, defaults?: T[]): Option {
  return new Option(flags, help)
    .default(defaults, defaults?.join())
    .argParser((text, earlier?: T[]) => [
      ...new Set([
        ...(earlier && earlier !== defaults ? earlier : []),
        ...text.split(/,(?! *[a-z]+=)/).map((part) => parse(part.trim())),
      ]),
    ])
}

function schemeOption(name: string): string {
  if (Object.hasOwn(SCHEME_MODELS, name)) return name
  throw new InvalidArgumentError(`Expected some of ${Object.keys(SCHEME_MODELS).join(', ')}.`)
}

const ratio = (gain: number | null): string => (gain === null ? '-' : `${Number(gain.toPrecision(3))}×`)
const spread = (ms: number, range: number): string => `${formatMs(ms)} ±${Math.round((50 * range) / ms)}%`

const COLUMNS: Record<string, (row: Figures) => string> = {
  build: ({ buildMs }) => (buildMs === null ? '-' : formatMs(buildMs)),
  prepare: (row) => formatMs(row.prepareMs),
  query: (row) => spread(row.queryMs, row.querySpreadMs),
  answer: (row) => spread(row.serverMs, row.serverSpreadMs),
  decode: (row) => spread(row.decodeMs, row.decodeSpreadMs),
  up: (row) => formatBytes(row.uploadBytes),
  down: (row) => formatBytes(row.downloadBytes),
  memory: (row) => formatBytes(row.memoryBytes),
  'a record': (row) => `${formatMs(row.serverMsPerRecord)}, ${formatBytes(row.bytesPerRecord)}`,
  'over singles': (row) => `${ratio(row.serverGainOverSingles)}, ${ratio(row.trafficGainOverSingles)}`,
  'over download': (row) => ratio(row.trafficGainOverDownload),
}

function tableOf(rows: readonly SweepRow[]): string[] {
  const cells = rows.map((row) => [
    ...[row.recordCount, Math.round(row.recordBytes), row.batchSize].map(formatCount),
    ...[row.scheme, row.code ?? '-'],
    ...Object.values(COLUMNS).map((cell) => (row.reason === undefined ? cell(row) : '')),
  ])
  const [header, ...lines] = tabulate([
    ['records', 'bytes', 'batch', 'scheme', 'code', ...Object.keys(COLUMNS)],
    ...cells,
  ])
  return [
    header,
    ...lines.map((line, i) =>
      rows[i].reason ? `${line.padEnd(header.indexOf('build'))}not measured: ${rows[i].reason}` : line,
    ),
  ]
}

function csvOf(rows: readonly Record<string, string | number | null | undefined>[]): string[] {
  const names = [
    ...new Set([...rows].sort((a, b) => Object.keys(b).length - Object.keys(a).length).flatMap(Object.keys)),
  ]
  // A spreadsheet would evaluate text that starts like a formula, so such text gets a leading apostrophe.
  const cellOf = (value: string | number | null | undefined): string =>
    typeof value === 'string' ? value.replace(/^(?=[=+\-@\s])/, "'") : String(value ?? '')
  return [names, ...rows.map((row) => names.map((name) => cellOf(row[name])))].map((cells) =>
    formatList(cells),
  )
}

async function rowOfFile(sweep: Sweep, path: string): Promise<SweepRow> {
  const { description, journal } = await DatabaseFile.use(
    path,
    { secret: false, onNotice: notice },
    async (file) => file,
  )
  const { batchSize, scheme, code, packing } = description
  const { recordCount } = journal?.revision ?? description
  if (recordCount === 0) throw new PirError('INVALID_INPUT', `${path} has no records to measure`)
  const workload = {
    recordCount,
    recordBytes: (packing.itemCount * packing.itemBytes) / recordCount,
    batchSize,
    scheme,
    code,
  }
  if (description.oblivious) notice("the key service's time and traffic are left out")
  return sweep.row(workload, path, {
    ...workload,
    recordCount: packing.itemCount,
    recordBytes: storedItems(description).itemBytes,
  })
}

async function bench(path: string | undefined, flags: BenchFlags, command: Command): Promise<void> {
  if (path !== undefined && SWEPT.some((name) => command.getOptionValueSource(name) === 'cli'))
    command.error('error: a database is measured as it was built; leave out the flags that describe one')
  if (flags.plot !== undefined) await checkWritable(flags.plot)
  if (path !== undefined && flags.plot !== undefined) await checkDistinct(path, flags.plot)
  const about = {
    machine: `${cpus().at(0)?.model.trim() ?? process.arch}, ${threadCount(undefined)} cores, ${formatBytes(totalmem())}`,
    kernels: chooseBackEnd().name,
    version: command.parent?.version() ?? '',
    node: process.version,
  }
  const workloads = flags.records.flatMap((recordCount) =>
    flags.recordSize.flatMap((recordBytes) =>
      flags.scheme.flatMap((scheme) =>
        (flags.code ?? [undefined]).flatMap((code) =>
          flags.batch.map((batchSize): Workload => ({ recordCount, recordBytes, batchSize, scheme, code })),
        ),
      ),
    ),
  )
  const sweep = new Sweep(flags.runs, 1000 * flags.timeout)
  const rows: SweepRow[] = []
  const nameOf = (i: number): string =>
    [path ? rows[i].scheme : workloads[i].scheme, workloads[i].code].filter(Boolean).join(' ')
  if (path !== undefined) {
    note(`measuring ${path}`)
    rows.push(await rowOfFile(sweep, path))
  } else {
    for (const [i, one] of workloads.entries()) {
      note(
        `${i + 1} of ${workloads.length}: ${formatCount(one.batchSize)} of ${formatCount(one.recordCount)} records of ${formatBytes(one.recordBytes)}, ${nameOf(i)}`,
      )
      rows.push(await sweep.row(one))
    }
  }

  const caption = `batchpir ${about.version}, ${about.kernels} kernels, Node ${about.node}; ${about.machine}`
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' && value % 1 !== 0 ? Number(value.toPrecision(4)) : value
  const full = JSON.parse(
    JSON.stringify(
      rows.map((row) => ({ ...row, ...about })),
      rounded,
    ),
  ) as Parameters<typeof csvOf>[0]
  if (flags.json) printJson(full)
  else if (flags.csv) printLines(csvOf(full))
  else
    print(
      ...tableOf(rows),
      '',
      `Medians of ${flags.runs} batches on one thread, every record checked; ± is half their range. Pairs are server time, then traffic.`,
      caption,
    )
  const points = rows.filter((row): row is SweepRow & Figures => row.reason === undefined)
  if (flags.plot !== undefined && points.length === 0) notice('nothing was measured, so there is no plot')
  else if (flags.plot !== undefined)
    await replaceFile(flags.plot, [
      Buffer.from(renderPlot(points, (row) => nameOf(rows.indexOf(row)), caption)),
    ])
  if (sweep.hasFailed) throw new PirError('DECODING_FAILED', 'a wrong record came back')
  if (path !== undefined && rows[0].reason) throw new PirError('IO', `${path} was not measured`)
}

export function addBench(program: Command): void {
  program
    .command('bench')
    .description('measure every combination of sizes, schemes and codes, or a database of your own')
    .argument('[db]', 'a database file to measure, in place of random records')
    .optionsGroup('Lists to combine, between commas:')
    .addOption(
      listOption('--records <list>', 'numbers of records', integerOption(1, MAX_RECORD_COUNT), [65_536]),
    )
    .addOption(
      listOption('--record-size <list>', 'their sizes in bytes', integerOption(1, MAX_RECORD_BYTES), [32]),
    )
    .addOption(listOption('--batch <list>', 'batch sizes', integerOption(1, MAX_BATCH_SIZE), [32]))
    .addOption(listOption('--scheme <list>', 'schemes', schemeOption, ['lattice']))
    .addOption(listOption('--code <list>', 'codes; the cheapest by default', String))
    .optionsGroup('Measuring and output:')
    .option('--runs <n>', 'batches to time, after one that warms up', integerOption(1, 10_000), 5)
    .option('--timeout <seconds>', 'the most that a combination may take', integerOption(1, 86_400), 120)
    .addOption(new Option('--json', 'print an array of rows').conflicts('csv'))
    .option('--csv', 'print CSV')
    .option('--plot <file>', 'also draw time and traffic, as SVG')
    .action(bench)
}
