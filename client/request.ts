// Turns the indices or keys of a call into planned batches. Every place in a batch takes the same work, whether it
// holds a valid input, a malformed input, or nothing.
import type { Description } from '../protocol/description.js'
import type { Manifest } from '../protocol/manifest.js'
import type { Revision } from '../protocol/revisions.js'
import type { Bytes } from '../src/base/bytes.js'
import { loadModule, PirError, show } from '../src/base/errors.js'
import { inEvenTime } from '../src/base/even-work.js'
import type { Name } from '../src/keys/key.js'
import { times } from '../src/math/range.js'
import type { ItemRun, Wanted } from '../src/packing/packing.js'
import { oprfInput } from '../src/values/encryption.js'
import type { KeyAccess } from './blinding.js'
import { type Finder, indexFinder, keyFinder } from './finders.js'
import type { PlannedBatch } from './lookup.js'
import { planRound, type RoundContext } from './round.js'

/** One attempt at a call, under one manifest. */
export interface Attempt extends RoundContext {
  batchCount: number
  /**
   * Whether an invalid argument may fail the call at once, which is safe only before any server has heard of the call.
   * After that, a server would notice the missing queries, so the rounds are sent all the same and the call fails at
   * the end.
   */
  failsEarly: boolean
  keys: KeyAccess
  /** Returns the id of the revision to ask for, or undefined to ask for the latest. */
  choosePin?: () => Promise<Uint8Array | undefined>
  /** Told each round's revision, and whether some server had to be asked again to reach it. */
  onRevision?: (revision: Revision, wasAligned: boolean) => void
}

type ReadingTerms = Pick<Attempt, 'manifest' | 'pause' | 'batchCount' | 'failsEarly'>

/** What a call has worked out under one manifest. */
interface CallState<T> {
  manifest: Manifest
  finder: Finder<T>
  /** For each round, a full batch of names. Undefined stands for a malformed one. */
  names: (Name | undefined)[][]
  /** The name that is located in place of a malformed one, so that the work is the same. */
  dummy: Name
  /** For each round of an oblivious database, the OPRF's output for each name. */
  oprfOutputs?: Uint8Array[][]
  batches: PlannedBatch<T>[]
}

/** Copies the caller's list, and any composite keys in it, so that later changes to them cannot affect a retry. */
export function listOf<T>(name: string, values: Iterable<T>): T[] {
  if (typeof values === 'object' && Symbol.iterator in Object(values))
    return Array.from(values, (one) => (Array.isArray(one) ? ([...(one as unknown[])] as T) : one))
  throw new PirError('INVALID_ARGUMENT', `${name} must be an array, got ${show(values)}`)
}

/** The indices or keys of one call, and the batches planned for them. It lasts through all attempts at the call. */
export class Request<T> {
  /** Kept while the manifest stays the same, so that a server cannot time the same work again and again. */
  private state?: CallState<T>

  constructor(
    private readonly asked: readonly unknown[],
    private readonly finderOf: (database: Description) => Finder<T>,
  ) {}

  get count(): number {
    return this.asked.length
  }

  /**
   * Throws if an index or key is invalid. Its running time depends on their number, so it is only for a call that is
   * waiting to share rounds, where the wait hides that time.
   */
  check({ database }: Manifest): void {
    const finder = this.finderOf(database)
    this.asked.forEach((asked, place) => {
      if (finder.read(asked) === undefined) finder.refuse(asked, place)
    })
  }

  /** Converts the inputs to names, in full batches that each take the same time. It sends nothing. */
  async read({ manifest, pause, batchCount, failsEarly }: ReadingTerms): Promise<CallState<T>> {
    const { asked } = this
    const { batchSize } = manifest.database
    const finder = this.finderOf(manifest.database)
    const readAll = (batch: unknown[]): (Name | undefined)[] => batch.map((one) => finder.read(one))
    const decoys = finder.decoys.map((decoy) => () => readAll(new Array<unknown>(batchSize).fill(decoy)))
    const names: CallState<T>['names'] = []
    for (let first = 0; names.length < batchCount; first += batchSize) {
      const batch = times(batchSize, (i) => (first + i < asked.length ? asked[first + i] : finder.decoys[0]))
      const read = await inEvenTime(decoys, () => readAll(batch), pause)
      if (read instanceof Error) throw read
      const malformed = read.indexOf(undefined)
      if (failsEarly && malformed >= 0) finder.refuse(batch[malformed], first + malformed)
      names.push(read)
    }
    return { manifest, finder, names, dummy: finder.read(finder.decoys[0]) as Name, batches: [] }
  }

  /**
   * Returns one planned batch. A batch is planned only when it is about to be sent, so a manifest cannot make a call
   * hold many plans before the server has answered any.
   */
  async batch(attempt: Attempt, index: number): Promise<PlannedBatch<T>> {
    if (this.state?.manifest !== attempt.manifest) {
      const state = await this.read(attempt)
      if (attempt.manifest.database.oblivious) state.oprfOutputs = await evaluate(attempt, state)
      this.state = state
    }
    const { state } = this
    state.batches[index] ??= await this.locate(attempt, state, index)
    return state.batches[index]
  }

  private async locate(
    { manifest, pause }: Attempt,
    state: CallState<T>,
    round: number,
  ): Promise<PlannedBatch<T>> {
    const { finder, names, dummy, oprfOutputs } = state
    const wanted: Wanted<T>[] = []
    const runs: ItemRun[] = []
    for (const [i, name] of names[round].entries()) {
      const place = round * names[round].length + i
      const found = finder.want(name ?? dummy, oprfOutputs?.[round][i])
      const isAsked = place < this.count
      // A dummy's runs are emptied, by a multiplication that takes the same steps for every place. If its items were
      // fetched, a server could damage them, and learn from the failure that the batch was not full.
      const scale = Number(isAsked && name !== undefined)
      for (const { first, count } of found.runs) runs.push({ first, count: scale * count })
      const refuse = (): T => finder.refuse(this.asked[place], place) as never
      if (isAsked) wanted.push(name === undefined ? { runs: [], extract: refuse } : found)
      await pause()
    }
    const { stages } = finder
    return { stages, wanted, plan: await planRound({ manifest, pause }, stages[0], runs) }
  }
}

/** Gets the OPRF's outputs for every batch. So a call spends all that it needs of its grant before its first query. */
async function evaluate(attempt: Attempt, { names, dummy }: CallState<unknown>): Promise<Uint8Array[][]> {
  const { evaluateBatch } = await loadModule('the blinding of keys', () => import('./blinding.js'))
  const outputs: Uint8Array[][] = []
  for (const [round, batch] of names.entries()) {
    const inputs = batch.map((name) => oprfInput((name ?? dummy) as number | string))
    outputs.push(await evaluateBatch(attempt, round, inputs))
  }
  return outputs
}

export function requestIndices(indices: readonly unknown[]): Request<Bytes> {
  return new Request(indices, indexFinder)
}

export function requestKeys(keys: readonly unknown[]): Request<Bytes | undefined> {
  return new Request(keys, keyFinder)
}
