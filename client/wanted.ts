// From what a user asks for to planned rounds. Every round takes a full batch's work, however little of it is wanted.
import { bytesToHex } from '@noble/hashes/utils.js'
import type { Manifest } from '../protocol/manifest.js'
import type { Revision } from '../protocol/revisions.js'
import { type Bytes, secureBytes } from '../src/base/bytes.js'
import { checkInteger, loadModule, messageOf, PirError, show } from '../src/base/errors.js'
import { MAX_KEY_BYTES, MAX_RECORD_COUNT } from '../src/base/limits.js'
import { createPause } from '../src/base/pause.js'
import { soughtDomain } from '../src/keys/domain.js'
import { checkParts, normalizeKey, typedText } from '../src/keys/key.js'
import { locate } from '../src/keys/locator.js'
import { soughtPoint } from '../src/keys/range.js'
import { wantDomain, type Wanted, wantIndex, wantKey } from '../src/packing/find.js'
import { openRecord, oprfInput } from '../src/packing/oblivious.js'
import { wantPoint } from '../src/packing/pages.js'
import { planEvenly } from '../src/pir/reduction.js'
import type { KeyAccess } from './blinding.js'
import type { Round, RoundContext } from './round.js'

/** One go at a call, under one manifest. */
export interface Attempt extends RoundContext {
  roundCount: number
  /**
   * Whether no server has heard of the call yet. Only then does a plainly wrong argument fail at once. Any other request
   * that cannot be served must not fall silent: its rounds are sent all the same, and it fails at the end.
   */
  isFirst: boolean
  keys: KeyAccess
  minRevision?: number
  /** The revision to ask for, if the latest will not do. */
  choosePin?: () => Promise<Uint8Array | undefined>
  onRevision?: (revision: Revision, wasAligned: boolean) => void
}

/** Without `keys`, nothing is evaluated. */
type Locating = Pick<Attempt, 'manifest' | 'pause' | 'roundCount' | 'isFirst'> & { keys?: KeyAccess }

export class Request<T> {
  /** Kept while the manifest stays the same, so that a server cannot time the same work again and again. */
  private planned?: { manifest: Manifest; batches: Wanted<T>[][]; rounds: Round<T>[] }

  constructor(
    readonly count: number,
    private readonly locate: (attempt: Locating) => Promise<Wanted<T>[][]>,
  ) {}

  /** Throws if an argument is plainly wrong. It sends nothing. */
  async check(manifest: Manifest): Promise<void> {
    await this.locate({
      manifest,
      roundCount: Math.ceil(this.count / manifest.database.batchSize),
      pause: createPause(),
      isFirst: true,
    })
  }

  /** The same, but a record that cannot be had is an error in its place, and fails no other. */
  settled(): Request<T | Error> {
    const settle = ({ runs, extract }: Wanted<T>): Wanted<T | Error> => ({
      runs,
      extract(items): T | Error {
        try {
          return extract(items)
        } catch (error) {
          return error as Error
        }
      },
    })
    return new Request(this.count, async (attempt) =>
      (await this.locate({ ...attempt, isFirst: false })).map((batch) => batch.map(settle)),
    )
  }

  /** Each is planned when its turn comes, so a call holds no more plans than it has had answers. */
  async round(attempt: Attempt, index: number): Promise<Round<T>> {
    const { manifest, pause } = attempt
    if (this.planned?.manifest !== manifest)
      this.planned = { manifest, batches: await this.locate(attempt), rounds: [] }
    const { batches, rounds } = this.planned
    const wanted = batches[index]
    return (rounds[index] ??= {
      wanted,
      plan: await planEvenly(
        manifest.code,
        wanted.flatMap(({ runs }) => runs),
        pause,
      ),
    })
  }
}

/** Of an ordinary length, and random, so that no manifest can list it. */
const dummyKey = (): string => bytesToHex(secureBytes(12))

/** A copy, so that later changes to the caller's list cannot reach a retry. */
export function listOf<T>(name: string, values: Iterable<T>): T[] {
  if (typeof values === 'object' && Symbol.iterator in Object(values))
    return Array.from(values, (one) => (Array.isArray(one) ? ([...(one as unknown[])] as T) : one))
  throw new PirError('INVALID_ARGUMENT', `${name} must be an array, got ${show(values)}`)
}

/** Maps each round's share of a list, and dummies up to a full batch, whose results it drops. */
async function mapBatches<A, B>(
  { manifest, roundCount, pause }: Locating,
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
  return { runs: [], extract: fail as () => never }
}

/** The PRF's output for each name, in order. */
async function evaluate(attempt: Locating, names: readonly (number | string)[]): Promise<Uint8Array[]> {
  const { keys } = attempt
  if (!keys) return []
  const { evaluateBatch } = await loadModule('the blinding of keys', () => import('./blinding.js'))
  const outputs: Uint8Array[][] = []
  for (const [round, inputs] of (await mapBatches(attempt, names, 0, oprfInput)).entries())
    outputs.push(await evaluateBatch({ ...attempt, keys }, round, inputs))
  return outputs.flat()
}

function mapWanted<A, B>(wanted: Wanted<A>, change: (found: A) => B): Wanted<B> {
  return { runs: wanted.runs, extract: (items) => change(wanted.extract(items)) }
}

export function requestIndices(indices: readonly number[]): Request<Bytes> {
  return new Request(indices.length, async (attempt) => {
    const { packing, recordCount, oblivious, updates } = attempt.manifest.database
    if ('keyRule' in packing)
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
    if (oblivious) outputs = await evaluate(attempt, indices)
    return batches
  })
}

/** Keys of a type, each through `want`. One that is malformed is named by its place. */
function wantTyped(
  attempt: Locating,
  keys: readonly unknown[],
  dummy: string,
  want: (text: string) => Wanted<Bytes | undefined>,
): Promise<Wanted<Bytes | undefined>[][]> {
  return mapBatches(attempt, keys, dummy, (key, place) => {
    try {
      return want(typedText(key))
    } catch (cause) {
      const fail = (): never => {
        throw new PirError('INVALID_ARGUMENT', `key ${place} of the lookup: ${messageOf(cause)}`)
      }
      return attempt.isFirst ? fail() : failing(fail)
    }
  })
}

export function requestKeys(typed: readonly unknown[]): Request<Bytes | undefined> {
  return new Request(typed.length, async (attempt) => {
    const { packing, seed, oblivious, format } = attempt.manifest.database
    if (packing.kind === 'ranges')
      return wantTyped(attempt, typed, packing.keyRule === 'ip' ? '192.0.2.1' : '1234567', (text) =>
        wantPoint(packing, soughtPoint(text, packing.keyRule)),
      )
    if (packing.kind !== 'keyed')
      throw new PirError('INVALID_ARGUMENT', 'this database has no keys; fetch its records by index')
    if (packing.probes)
      return wantTyped(attempt, typed, `www.${dummyKey()}.example`, (text) =>
        wantDomain(packing, seed, soughtDomain(text), format.kind === 'keys'),
      )
    const dummy = packing.keyParts
      ? new Array<string>(packing.keyParts).fill(dummyKey().slice(0, 6))
      : dummyKey()
    const faults = new Map<number, unknown>()
    const names = await mapBatches<unknown, string>(attempt, typed, dummy, (key, place) => {
      try {
        checkParts(key, packing.keyParts)
        const name = normalizeKey(key, packing.keyRule)
        // No database has a key past the limit, and the PRF would refuse one; the empty key is as surely absent.
        return name.length > MAX_KEY_BYTES ? '' : name
      } catch (fault) {
        if (attempt.isFirst) throw fault
        faults.set(place, fault)
        return ''
      }
    })
    // An oblivious database's homes follow from the PRF too, so they say nothing of other keys.
    const outputs = oblivious && (await evaluate(attempt, names.flat()))
    return mapBatches(attempt, names.flat(), dummyKey(), (name, place) => {
      const locator = outputs ? (outputs.at(place) ?? seed) : locate(seed, name)
      return mapWanted(wantKey(packing, locator), (value) => {
        if (faults.has(place)) throw faults.get(place)
        return value && outputs ? openRecord(locator, value, oblivious.paddings) : value
      })
    })
  })
}
