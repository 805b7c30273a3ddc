// Batch codes on their own, for people who study them.
import { type Command, InvalidArgumentError, Option } from 'commander'
import { describeCode } from '../../src/codes/analysis/description.js'
import { exportCode } from '../../src/codes/analysis/export.js'
import { solveRequests } from '../../src/codes/analysis/solve.js'
import { DEFAULT_SIZES, type Subject, subjectOf } from '../../src/codes/analysis/subject.js'
import { verifySubject } from '../../src/codes/analysis/verify.js'
import { verifyAsynchronous, verifyGenerator } from '../../src/codes/asynchronous/matrix.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue.js'
import { verifyIncidence } from '../../src/codes/combinatorial/hall.js'
import type { Verdict } from '../../src/codes/construction.js'
import { formatSpec } from '../../src/codes/spec.js'
import { MAX_BATCH_SIZE, MAX_RECORD_COUNT } from '../../src/limits.js'
import { isEncoding } from '../input/decoding.js'
import { readMatrix } from '../input/matrix.js'
import { nameOf } from '../input/read.js'
import { integerOption } from '../options.js'
import { notice, print, printJson, printLines, tabulate } from '../terminal.js'
import { descriptionLines, exportLines, planLines, verdictLines } from './codes-text.js'

const SPEC_HELP = `
A spec is a name from "batchpir codes list" with any letters to fix, such as
subcube:l=2,d=3. Open letters are as listed there. With --records or --batch,
or for a code that has no size of its own, the planner chooses them, for ${DEFAULT_SIZES.recordCount}
records and batches of ${DEFAULT_SIZES.batchSize} by default, and with a fixed seed.`
const SYMBOL_HELP = `
x3 is record 3, and b2[0] is the symbol at position 0 of bucket 2. Sums and
coefficients are in the field that "batchpir codes describe" gives.`
const MATRIX_HELP = `
A matrix is rows of 0 and 1, one to a line, with spaces, commas, semicolons or
nothing between entries; or JSON, such as [[1,0,1],[0,1,1]]. Records count from 0.
  --generator  A row is a record. A column is a bucket, which stores the XOR of
               the records that have a 1 in it. Requests may repeat.
  --incidence  A row is a bucket, and a column is a record. A 1 means that the
               bucket stores a copy of the record. Requests are distinct.

It exits with 1 if it finds a batch that fails.`

interface Flags {
  records?: number
  batch?: number
  json?: boolean
}

interface VerifyFlags extends Flags {
  generator?: string
  incidence?: string
  asynchronous?: boolean
  encoding?: string
}

function requestsOption(text: string, earlier: number[][] = []): number[][] {
  const requests = text.split(',').map((request) => request.split('+').map((record) => record.trim()))
  if (requests.flat().every((record) => /^-?\d+$/.test(record)))
    return [...earlier, ...requests.map((records) => records.map(Number))]
  throw new InvalidArgumentError('Expected records between commas, such as 0,0,3, or XORs such as 0+2,1.')
}

function subjectFor(spec: string, { records, batch }: Flags): Subject {
  return subjectOf(spec, { recordCount: records, batchSize: batch })
}

function runList({ json }: Flags): void {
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

function runDescribe(spec: string, flags: Flags): void {
  const description = describeCode(subjectFor(spec, flags))
  // JSON has no -Infinity, so the failureLog2 of a certain guarantee is null.
  if (flags.json) printJson(description)
  else printLines(descriptionLines(description))
}

function report(subject: string, verdict: Verdict, { json }: Flags): void {
  if (json) printJson(verdict)
  else printLines(verdictLines(subject, verdict))
  if (!verdict.holds) process.exitCode = 1
}

async function runVerify(spec: string | undefined, flags: VerifyFlags, command: Command): Promise<void> {
  const { generator, incidence, asynchronous, encoding, batch } = flags
  const path = generator ?? incidence
  if ((spec === undefined) === (path === undefined))
    command.error('error: give one of a spec, --generator FILE and --incidence FILE')
  if (asynchronous && generator === undefined) command.error('error: --asynchronous needs --generator FILE')
  if (path === undefined) {
    const subject = subjectFor(spec as string, flags)
    return report(subject.code.spec, verifySubject(subject), flags)
  }
  if (batch === undefined) command.error('error: a matrix needs --batch, the batch size to check')
  if (encoding !== undefined && !isEncoding(encoding)) command.error(`error: ${encoding} is not an encoding`)
  const matrix = await readMatrix(path, encoding, notice)
  const [rows, columns] = [matrix.length, matrix[0].length]
  const [records, buckets] = incidence === undefined ? [rows, columns] : [columns, rows]
  const verify =
    incidence !== undefined ? verifyIncidence : asynchronous ? verifyAsynchronous : verifyGenerator
  report(`${nameOf(path)} (${records} records, ${buckets} buckets)`, verify(matrix, batch), flags)
}

function runExport(spec: string, flags: Flags): void {
  const exported = exportCode(subjectFor(spec, flags).code)
  if (flags.json) printJson(exported)
  else printLines(exportLines(exported))
}

function runSolve(spec: string, flags: Flags & { requests: number[][] }): void {
  const plan = solveRequests(subjectFor(spec, flags).code, flags.requests)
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
