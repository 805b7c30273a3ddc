// From what a user asks for to planned rounds. Every round takes a full batch's work, however little of it is wanted.
import type { Revision } from '../protocol/revisions.js'
import type { Bytes } from '../src/base/bytes.js'
import { checkInteger, loadModule, PirError, show } from '../src/base/errors.js'
import { MAX_KEY_BYTES, MAX_RECORD_COUNT } from '../src/base/limits.js'
import { checkParts, type Key, normalizeKey } from '../src/keys/key.js'
import { locate } from '../src/keys/locator.js'
import { type Wanted, wantIndex, wantKey } from '../src/packing/find.js'
import { openRecord, oprfInput } from '../src/packing/oblivious.js'
import { planBatch } from '../src/pir/reduction.js'
import type { KeyAccess } from './blinding.js'
import type { Round, RoundContext } from './round.js'

/** One go at a call, under one manifest. */
export interface Attempt extends RoundContext {
  roundCount: number
  /**
   * Whether no server has heard of the call yet. Once one has, a request that cannot be served must not fall silent:
   * its rounds are sent all the same, and it fails when its records are extracted.
   */
  isFirst: boolean
  keys: KeyAccess
  onRevision?: (revision: Revision) => void
}

export interface Request<T> {
  count: number
  /** Plans every round before any is sent. */
  plan(attempt: Attempt): Promise<Round<T>[]>
}

const DUMMY_KEY = 'a key of ordinary length'
const DUMMY_PART = 'a part'

/** A copy, so that later changes to the caller's list cannot reach a retry. */
export function listOf<T>(name: string, values: Iterable<T>): T[] {
  if (typeof values === 'object' && Symbol.iterator in Object(values)) return [...values]
  throw new PirError('INVALID_ARGUMENT', `${name} must be an array, got ${show(values)}`)
}

/** Maps each round's share of a list, and dummies up to a full batch, whose results it drops. */
async function mapBatches<A, B>(
  { manifest, roundCount, pause }: Attempt,
  list: readonly A[],
  dummy: A,
  map: (value: A, place: number) => B,
): Promise<B[][]> {
  const { batchSize } = manifest.database
  const batches: B[][] = []
  for (let first = 0; batches.length < roundCount; first += batchSize) {
    const full = Array.from({ length: batchSize }, (_, i) =>
      map(first + i < list.length ? list[first + i] : dummy, first + i),
    )
    batches.push(full.slice(0, Math.max(0, list.length - first)))
    await pause()
  }
  return batches
}

function failing(fail: () => unknown): Wanted<never> {
  return { items: [], extract: fail as () => never }
}

async function planRounds<T>(attempt: Attempt, batches: readonly Wanted<T>[][]): Promise<Round<T>[]> {
  const { code } = attempt.manifest
  const rounds: Round<T>[] = []
  for (const wanted of batches) {
    try {
      rounds.push({
        wanted,
        plan: planBatch(
          code,
          wanted.flatMap(({ items }) => items),
        ),
      })
    } catch (error) {
      if (attempt.isFirst) throw error
      const fail = (): never => {
        throw error
      }
      rounds.push({ wanted: [failing(fail)], plan: planBatch(code, []) })
    }
    await attempt.pause()
  }
  return rounds
}

/** The PRF's output for each name, in order. */
async function evaluate(attempt: Attempt, names: readonly (number | string)[]): Promise<Uint8Array[]> {
  const { evaluateBatch } = await loadModule('the blinding of keys', () => import('./blinding.js'))
  const outputs: Uint8Array[][] = []
  for (const [round, inputs] of (await mapBatches(attempt, names, 0, oprfInput)).entries())
    outputs.push(await evaluateBatch(attempt, round, inputs))
  return outputs.flat()
}

function mapWanted<A, B>(wanted: Wanted<A>, change: (found: A) => B): Wanted<B> {
  return { items: wanted.items, extract: (items) => change(wanted.extract(items)) }
}

export function requestIndices(indices: readonly number[]): Request<Bytes> {
  async function plan(attempt: Attempt): Promise<Round<Bytes>[]> {
    const { packing, recordCount, oblivious, updates } = attempt.manifest.database
    if (packing.kind === 'keyed')
      throw new PirError('INVALID_ARGUMENT', 'this database is looked up by key, not by index')
    // An updatable database may have grown since its manifest, so only its answer can tell.
    const last = (updates ? MAX_RECORD_COUNT : recordCount) - 1
    const check = (index: number): number => checkInteger('an index', index, 0, last)
    let outputs: Uint8Array[] = []
    const batches = await mapBatches(attempt, indices, 0, (index, place) => {
      if (attempt.isFirst) check(index)
      if (index > last) return failing(() => check(index))
      return mapWanted(wantIndex(packing, index), (record) => {
        if (!record)
          throw new PirError('INVALID_ARGUMENT', `the index ${index} is past the database's last record`)
        return oblivious ? openRecord(outputs[place], record, oblivious.paddings) : record
      })
    })
    const rounds = await planRounds(attempt, batches)
    // It pays only once nothing else can fail.
    if (oblivious) outputs = await evaluate(attempt, indices)
    return rounds
  }
  return { count: indices.length, plan }
}

export function requestKeys(given: readonly Key[]): Request<Bytes | undefined> {
  const typed = given.map((key) => (Array.isArray(key) ? [...(key as string[])] : key))
  async function plan(attempt: Attempt): Promise<Round<Bytes | undefined>[]> {
    const { packing, seed, oblivious } = attempt.manifest.database
    if (packing.kind !== 'keyed')
      throw new PirError('INVALID_ARGUMENT', 'this database has no keys; fetch its records by index')
    const dummy = packing.keyParts ? new Array<string>(packing.keyParts).fill(DUMMY_PART) : DUMMY_KEY
    const names = await mapBatches<Key, string>(attempt, typed, dummy, (key) => {
      if (attempt.isFirst) checkParts(key, packing.keyParts)
      const name = normalizeKey(key, packing.keyRule)
      // No database has a key past the limit, and the PRF would refuse one; the empty key is as surely absent.
      return name.length > MAX_KEY_BYTES ? '' : name
    })
    // An oblivious database's homes follow from the PRF too, so they say nothing of other keys.
    const outputs = oblivious && (await evaluate(attempt, names.flat()))
    const batches = await mapBatches(attempt, names.flat(), DUMMY_KEY, (name, place) => {
      const locator = outputs ? (outputs.at(place) ?? seed) : locate(seed, name)
      return mapWanted(wantKey(packing, locator), (value) => {
        checkParts(typed[place], packing.keyParts)
        return value && outputs ? openRecord(locator, value, oblivious.paddings) : value
      })
    })
    return planRounds({ ...attempt, isFirst: attempt.isFirst && !oblivious }, batches)
  }
  return { count: typed.length, plan }
}
