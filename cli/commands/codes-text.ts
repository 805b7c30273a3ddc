// What `batchpir codes` prints for people.
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import type { Bound, Code, Guarantee, GuaranteeKind, Read } from '../../src/codes/code.js'
import type { CodeDescription } from '../../src/codes/describe.js'
import type { ExportedCode } from '../../src/codes/export.js'
import type { Verdict } from '../../src/codes/verify/verdict.js'
import { formatCount, formatFailure, tabulate } from '../terminal.js'

const KINDS: Record<GuaranteeKind, string> = {
  multiset: 'any k requests, repeats included',
  distinct: 'any k distinct requests',
  pir: 'one request, k times over',
}
const CHANCES: Record<NonNullable<Guarantee['chance']>, string> = {
  'one batch': 'that the seed fails a given batch',
  'all batches': 'that the seed fails any batch',
  planner: 'that the planner gives up',
}

function failureText({ failureLog2, chance }: Guarantee): string {
  if (failureLog2 === -Infinity) return 'never'
  if (failureLog2 === 0) return 'no bound is proved'
  return `probability at most ${formatFailure(failureLog2)} ${chance ? CHANCES[chance] : ''}`
}

function boundCells({ quantity, bound, actual, source }: Bound): string[] {
  const ratio = bound > 0 ? ` (${(actual / bound).toFixed(2)}×)` : ''
  const gap = actual === bound ? 'tight' : `${formatCount(Math.abs(actual - bound))}${ratio}`
  return [quantity, formatCount(bound), formatCount(actual), gap, source]
}

type BuiltCode = Pick<Code, 'recordCount' | 'fitting'> & { spec?: string }

function isStretched({ recordCount, fitting }: BuiltCode): boolean {
  return fitting !== undefined && (fitting.copies > 1 || recordCount !== fitting.block.recordCount)
}

const counted = (count: number, one: string, many: string): string => `${count} ${count === 1 ? one : many}`

/**
 * Names the code that was really built. A fitted code's spec names only its block, so this adds the copies and blocks.
 */
export function builtName(code: BuiltCode & { spec: string }): string {
  const { spec, fitting } = code
  if (!fitting || !isStretched(code)) return spec
  return `${counted(fitting.copies, 'copy', 'copies')} of ${spec} in ${counted(fitting.blocks, 'block', 'blocks')}`
}

export function blockLines(code: BuiltCode): string[] {
  if (!code.fitting || !isStretched(code)) return []
  const { recordCount, batchSize, bucketCount, readsPerBucket } = code.fitting.block
  const reads = readsPerBucket > 1 ? ` that are read ${readsPerBucket} times` : ''
  return [
    `This is not about ${code.spec} alone, which has batches of ${batchSize}, ${recordCount} records and ${bucketCount} buckets${reads}.`,
  ]
}

export function descriptionLines(description: CodeDescription, summary: string): string[] {
  const { guarantee, asynchronousBatchSize: asynchronous, upperBounds } = description
  const { parameters } = parseSpec(description.spec)
  // Each spec uses its own paper's letters. A row omits its letter if the spec gives that letter another value.
  const size = (name: string, letter: string, value: number): string[] => [
    (parameters[letter] ?? value) === value ? `${name}, ${letter}` : name,
    formatCount(value),
  ]
  return [
    `${builtName(description)}: ${summary}`,
    ...blockLines(description),
    '',
    ...tabulate([
      size('records', 'n', description.recordCount),
      size('symbols', 'N', description.symbolCount),
      size('batch size', 'k', description.batchSize),
      ...(asynchronous === undefined ? [] : [['asynchronous batch size', formatCount(asynchronous)]]),
      size('buckets', 'm', description.bucketCount),
      size('reads to a bucket', 't', description.readsPerBucket),
      ['field', `GF(${2 ** description.fieldBits})`],
      ['rate, n/N', String(Number(description.rate.toPrecision(3)))],
      ['guarantee', `${guarantee.kind}: ${KINDS[guarantee.kind]}`],
      ...(description.functional ? [['functional', 'a request may be any XOR of records, such as 0+2']] : []),
      ['source', guarantee.source],
      ['fails', failureText(guarantee)],
    ]),
    '',
    ...tabulate([
      ['lower bound on', 'at least', 'actual', 'gap', 'source'],
      ...description.lowerBounds.map(boundCells),
      ...(upperBounds.length > 0 ? [['upper bound on', 'at most', 'actual', 'gap', 'source']] : []),
      ...upperBounds.map(boundCells),
    ]),
  ]
}

export function verdictLines(subject: string, verdict: Verdict): string[] {
  const { holds, exhaustive, method, failingBatch, fault } = verdict
  const success = exhaustive ? 'holds' : 'no failure found, which is not a proof'
  const outcome = holds ? success : 'FAILS'
  return [
    `${subject}: ${outcome}`,
    `${exhaustive ? 'exhaustive' : 'sampled'} check: ${method}`,
    ...(failingBatch ? [`failing batch: ${failingBatch.join(',')}`] : []),
    ...(fault === undefined ? [] : [`reason: ${fault}`]),
  ]
}

function sumText(summands: readonly (readonly [name: string, coefficient: number])[]): string {
  return summands.map(([name, factor]) => (factor === 1 ? name : `${factor}·${name}`)).join(' + ') || '0'
}

export function exportLines({ buckets }: ExportedCode): string[] {
  return buckets.flatMap((symbols, bucket) =>
    symbols.map(
      (terms, position) =>
        `b${bucket}[${position}] = ${sumText(terms.map(([record, coefficient]) => [`x${record}`, coefficient]))}`,
    ),
  )
}

export function planLines(requests: readonly number[][], plan: readonly Read[][]): string[] {
  return plan.map((reads, i) => {
    const wanted = sumText(requests[i].map((record) => [`x${record}`, 1]))
    return `${wanted} = ${sumText(reads.map((read) => [`b${read.bucket}[${read.position}]`, read.coefficient]))}`
  })
}
