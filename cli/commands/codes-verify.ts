// `batchpir codes verify`: a construction, or a matrix, exported code or graph of the user's own.
import type { Command } from 'commander'
import { PirError } from '../../src/base/errors.js'
import { fullBatchSize } from '../../src/codes/checks.js'
import type { Code } from '../../src/codes/code.js'
import { asynchronousCodeFromGraph } from '../../src/codes/constructions/graphs/given.js'
import type { StoredCode } from '../../src/codes/export.js'
import { verifyCode } from '../../src/codes/verify/code.js'
import { verifyStored } from '../../src/codes/verify/exported.js'
import { verifyAsynchronous, verifyGenerator } from '../../src/codes/verify/generator.js'
import { verifyIncidence } from '../../src/codes/verify/incidence.js'
import type { Verdict } from '../../src/codes/verify/verdict.js'
import { range } from '../../src/math/range.js'
import { subjectOf } from '../../src/study/subject.js'
import { isEncoding } from '../input/decoding.js'
import { readCodeFile } from '../input/matrix.js'
import { nameOf } from '../input/open.js'
import { notice, printJson, printLines } from '../terminal.js'
import { blockLines, builtName, verdictLines } from './codes-text.js'

export interface VerifyFlags {
  records?: number
  batch?: number
  json?: boolean
  generator?: string
  incidence?: string
  graph?: string
  asynchronous?: boolean
  encoding?: string
}

/** The code or matrix that a verdict is about. */
type VerifiedCode = Pick<Code, 'recordCount' | 'batchSize' | 'bucketCount' | 'fitting'> & {
  spec?: string
  asynchronousBatchSize?: number
}

function report(name: string, subject: VerifiedCode, verdict: Verdict, { json }: VerifyFlags): void {
  const { spec, fitting, recordCount, batchSize, bucketCount, asynchronousBatchSize } = subject
  if (json)
    printJson({ ...verdict, spec, fitting, recordCount, batchSize, bucketCount, asynchronousBatchSize })
  else {
    const inFlight = asynchronousBatchSize === undefined ? '' : `, ${asynchronousBatchSize} in flight`
    const sizes = `batches of ${batchSize}${inFlight}, ${recordCount} records, ${bucketCount} buckets`
    printLines([...verdictLines(`${name} (${sizes})`, verdict), ...blockLines(subject)])
  }
  if (!verdict.holds) process.exitCode = 1
}

function verifySpec(spec: string, flags: VerifyFlags): void {
  const code = subjectOf(spec, { recordCount: flags.records, batchSize: flags.batch })
  if (fullBatchSize(code) < (flags.batch ?? 1)) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${code.spec} serves distinct requests, and ${code.recordCount} records make no batch of ${flags.batch}`,
    )
  }
  report(builtName(code), code, verifyCode(code), flags)
}

function verifyGraph(name: string, matrix: readonly number[][], flags: VerifyFlags): void {
  const records = range(matrix.length)
  const parities = matrix[0].map((_, parity) => records.filter((record) => matrix[record][parity] === 1))
  const code = asynchronousCodeFromGraph({ recordCount: records.length, parities })
  const theorem = `girth 8 or more and degree ${code.asynchronousBatchSize} or more, as Theorem III.2 needs`
  const checked = verifyCode(code)
  const verdict = checked.holds
    ? { ...checked, exhaustive: true, method: `${theorem}; ${checked.method}` }
    : checked
  report(name, { ...code, spec: undefined }, verdict, flags)
}

function verifyExport(name: string, stored: StoredCode, flags: VerifyFlags): void {
  const { recordCount, buckets, guarantee } = stored
  const kind = flags.incidence === undefined ? guarantee.kind : 'distinct'
  const claim = flags.asynchronous ? 'asynchronous' : kind
  const most = claim === 'distinct' ? recordCount : Infinity
  const inFlight = flags.asynchronous ? stored.asynchronousBatchSize : undefined
  const claimed = inFlight || Math.min(stored.batchSize, most)
  const batchSize = flags.batch ?? claimed
  const subject = { recordCount, batchSize, bucketCount: buckets.length }
  report(
    `${name}, as ${claim === 'asynchronous' ? 'an' : 'a'} ${claim} code`,
    subject,
    verifyStored(stored, claim, batchSize),
    flags,
  )
}

export async function runVerify(
  spec: string | undefined,
  flags: VerifyFlags,
  command: Command,
): Promise<void> {
  const { generator, incidence, graph, asynchronous, encoding, batch } = flags
  const path = generator ?? incidence ?? graph
  if ((spec === undefined) === (path === undefined))
    command.error('error: give one of a spec, --generator FILE, --incidence FILE and --graph FILE')
  if (asynchronous && generator === undefined) command.error('error: --asynchronous needs --generator FILE')
  if (path === undefined) return verifySpec(spec as string, flags)
  if (encoding !== undefined && !isEncoding(encoding)) command.error(`error: ${encoding} is not an encoding`)
  const name = nameOf(path)
  const matrix = await readCodeFile(path, encoding, notice)
  if (!Array.isArray(matrix)) {
    if (graph !== undefined)
      command.error('error: --graph takes a matrix; an exported code goes to --generator')
    return verifyExport(name, matrix, flags)
  }
  if (graph !== undefined) return verifyGraph(name, matrix, flags)
  if (batch === undefined) command.error('error: a matrix needs --batch, the batch size to check')
  const rows = matrix.length
  const columns = matrix[0].length
  const [recordCount, bucketCount] = incidence === undefined ? [rows, columns] : [columns, rows]
  const verifyAsGenerator = asynchronous ? verifyAsynchronous : verifyGenerator
  const verify = incidence === undefined ? verifyAsGenerator : verifyIncidence
  report(name, { recordCount, batchSize: batch, bucketCount }, verify(matrix, batch), flags)
}
