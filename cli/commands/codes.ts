// Batch codes on their own, for people who study them.
import { type Command, InvalidArgumentError, Option } from 'commander'
import { MAX_BATCH_SIZE, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { formatSpec, parseSpec } from '../../src/codes/catalogue/spec.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import type { Code } from '../../src/codes/code.js'
import { describeCode } from '../../src/codes/describe.js'
import { exportCode } from '../../src/codes/export.js'
import { DEFAULT_SIZES, solveRequests, subjectOf } from '../../src/study/subject.js'
import { integerOption } from '../options.js'
import { print, printJson, printLines, tabulate } from '../terminal.js'
import { descriptionLines, exportLines, planLines } from './codes-text.js'
import { runVerify } from './codes-verify.js'

const SPEC_HELP = `
A spec is a name from "batchpir codes list" with any letters to fix, such as
subcube:l=2,d=3. Open letters are as listed there. With --records or --batch,
or for a code that has no size of its own, the planner chooses them, for ${DEFAULT_SIZES.recordCount}
records and batches of ${DEFAULT_SIZES.batchSize} by default, and with a fixed seed. A code of fixed size
is then built in blocks and copies, and the output says how many.`
const SYMBOL_HELP = `
x3 is record 3, and b2[0] is the symbol at position 0 of bucket 2. Sums and
coefficients are in the field that "batchpir codes describe" gives.`
const MATRIX_HELP = `
A matrix is rows of 0 and 1, one to a line, with spaces, commas, semicolons or
nothing between entries; or JSON, such as [[1,0,1],[0,1,1]]. Records count from 0.
  --generator  A row is a record. A column is a bucket, which stores the XOR of
               the records that have a 1 in it. Requests may repeat. It also
               reads what "codes export --json" prints, and checks that file's
               own kind of guarantee, by default at its own batch size.
  --incidence  A row is a bucket, and a column is a record. A 1 means that the
               bucket stores a copy of the record. Requests are distinct.
  --graph      A row is a record, and a column is a parity. With no cycle
               shorter than 8, and t ones or more in each row, the records and
               parities serve t requests asynchronously.

It exits with 1 if it finds a batch that fails.`

interface CodesFlags {
  records?: number
  batch?: number
  json?: boolean
}

function requestsOption(text: string, earlier: number[][] = []): number[][] {
  const requests = text.split(',').map((request) => request.split('+').map((record) => record.trim()))
  if (requests.flat().every((record) => /^-?\d+$/.test(record)))
    return [...earlier, ...requests.map((records) => records.map(Number))]
  throw new InvalidArgumentError('Expected records between commas, such as 0,0,3, or XORs such as 0+2,1.')
}

function subjectFor(spec: string, { records, batch }: CodesFlags): Code {
  return subjectOf(spec, { recordCount: records, batchSize: batch })
}

function runList({ json }: CodesFlags): void {
  const rows = Object.entries(CONSTRUCTIONS).map(([name, { summary, example, family }]) => ({
    name,
    example: formatSpec(name, example),
    letters: [...new Set([...Object.keys(example), ...(family?.letters ?? [])])],
    fitsDatabase: family !== undefined,
    summary,
  }))
  if (json) return printJson(rows)
  print(
    ...tabulate(rows.map((row) => [`${row.fitsDatabase ? '*' : ' '} ${row.example}`, row.summary])),
    '',
    '* fits any database: it takes --records and --batch here, and can be the --code of build and plan.',
  )
}

function runDescribe(spec: string, flags: CodesFlags): void {
  const description = describeCode(subjectFor(spec, flags))
  const { summary } = CONSTRUCTIONS[parseSpec(spec).name]
  // JSON has no -Infinity, so the failureLog2 of a certain guarantee is null.
  if (flags.json) printJson({ ...description, summary })
  else printLines(descriptionLines(description, summary))
}

function runExport(spec: string, flags: CodesFlags): void {
  const exported = exportCode(subjectFor(spec, flags))
  if (flags.json) printJson(exported)
  else printLines(exportLines(exported))
}

function runSolve(spec: string, flags: CodesFlags & { requests: number[][] }): void {
  const plan = solveRequests(subjectFor(spec, flags), flags.requests)
  if (!flags.json) return printLines(planLines(flags.requests, plan))
  printJson(
    plan.map((reads) => reads.map(({ bucket, position, coefficient }) => [bucket, position, coefficient])),
  )
}

export function addCodes(program: Command): void {
  const codes = program.command('codes').description('study the batch codes on their own')
  const withSpec = (usage: string, description: string): Command =>
    codes
      .command(usage)
      .description(description)
      .option('--records <n>', 'fit the code to this many records', integerOption(1, MAX_RECORD_COUNT))
      .option('--batch <k>', 'the requests in a batch', integerOption(1, MAX_BATCH_SIZE))
      .option('--json', 'print JSON')
      .addHelpText('after', SPEC_HELP)

  codes.command('list').description('name every construction').option('--json', 'print JSON').action(runList)
  withSpec('describe <spec>', 'show the parameters, the guarantee and the lower bounds').action(runDescribe)
  withSpec('verify [spec]', 'look for a batch that a code, or a matrix of your own, cannot serve')
    .addOption(
      new Option('--generator <file>', 'check a generator matrix').conflicts(['records', 'incidence']),
    )
    .addOption(new Option('--incidence <file>', 'check an incidence matrix').conflicts('records'))
    .addOption(
      new Option('--graph <file>', 'check a graph of records and parities').conflicts([
        'records',
        'batch',
        'generator',
        'incidence',
      ]),
    )
    .option('--asynchronous', 'let each request start while the others are under way')
    .option('--encoding <name>', "the matrix file's text encoding, if it cannot be detected")
    .addHelpText('after', MATRIX_HELP)
    .action(runVerify)
  withSpec('export <spec>', 'print what every bucket stores')
    .addHelpText('after', SYMBOL_HELP)
    .action(runExport)
  withSpec('solve <spec>', 'print the reads that serve a batch')
    .requiredOption(
      '--requests <list>',
      'records such as 0,0,3; a functional code takes XORs, 0+2',
      requestsOption,
    )
    .addHelpText('after', SYMBOL_HELP)
    .action(runSolve)
}
