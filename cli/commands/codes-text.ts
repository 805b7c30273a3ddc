// What `batchpir codes` prints for people.
import type { Description } from '../../src/codes/analysis/description.js'
import type { ExportedCode } from '../../src/codes/analysis/export.js'
import type { Guarantee, GuaranteeKind, Read } from '../../src/codes/code.js'
import type { LowerBound, Verdict } from '../../src/codes/construction.js'
import { tabulate } from '../terminal.js'
import { formatCount, formatFailure } from '../units.js'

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

function boundCells({ quantity, bound, actual, source }: LowerBound): string[] {
  const ratio = bound > 0 ? ` (${(actual / bound).toFixed(2)}×)` : ''
  const gap = actual === bound ? 'tight' : `${formatCount(actual - bound)}${ratio}`
  return [quantity, formatCount(bound), formatCount(actual), gap, source]
}

export function descriptionLines(description: Description): string[] {
  const { guarantee, asynchronousBatchSize: asynchronous } = description
  return [
    `${description.spec}: ${description.summary}`,
    '',
    ...tabulate([
      ['records, n', formatCount(description.recordCount)],
      ['symbols, N', formatCount(description.symbolCount)],
      ['batch size, k', formatCount(description.batchSize)],
      ...(asynchronous === undefined ? [] : [['asynchronous batch size', formatCount(asynchronous)]]),
      ['buckets, m', formatCount(description.bucketCount)],
      ['reads to a bucket, t', formatCount(description.readsPerBucket)],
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
    ]),
  ]
}

export function verdictLines(subject: string, verdict: Verdict): string[] {
  const { holds, exhaustive, method, failingBatch, fault } = verdict
  const outcome = !holds ? 'FAILS' : exhaustive ? 'holds' : 'no failure found, which is not a proof'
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
