// Takes one batch through the stages of its lookup, one round for each stage. `call.ts` and `codec.ts` both use this
// file, and differ only in how the messages travel.
//
// Every stage fetches a fixed number of items. If a stage fails, for one record or for the whole batch, the next stage
// fetches dummies in its place, and the error waits until the end. So the traffic does not show that anything failed.
//
// The time between two stages is not evened out: it follows the work that `extract` does, and is shorter after a failure.
// A packing with a second stage must pad that time first, and the packings' conformance suite fails until it does.
import { equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import { times } from '../src/math/range.js'
import { itemsOf, NextStage, NO_ITEMS, type Stage, type Wanted } from '../src/packing/packing.js'
import { type AnsweredRound, planRound, Round, type RoundContext, type RoundPlan } from './round.js'

/**
 * A record, or the error that prevented fetching it. Errors are kept for each record, so that one record's error does
 * not fail the other calls that share its batch.
 */
export type Outcome<T> = T | Error

/** Returns the records, or throws the first error among the outcomes. */
export function resultsOf<T>(outcomes: readonly Outcome<T>[]): T[] {
  for (const outcome of outcomes) if (outcome instanceof Error) throw outcome
  return outcomes as T[]
}

/** A batch that is planned for one of its stages. */
export interface PlannedBatch<T> {
  /** This stage, and those that follow it. */
  stages: readonly Stage[]
  /** One for each record that was asked for. */
  wanted: readonly Wanted<T>[]
  plan: RoundPlan
}

/** Stands in for a record whose outcome is known already, and fetches nothing more for it. */
function settled<T>(outcome: Outcome<T>): Wanted<T> {
  return {
    runs: [],
    extract(): T {
      if (outcome instanceof Error) throw outcome
      return outcome
    },
  }
}

export class BatchLookup<T> {
  /** Set once a stage has been answered. Later stages must be answered from the same revision. */
  private revisionId?: Uint8Array

  constructor(
    private readonly context: RoundContext,
    private readonly batch: PlannedBatch<T>,
  ) {}

  get isLastStage(): boolean {
    return this.batch.stages.length === 1
  }

  /** Encrypts this stage's round, under secrets of its own. `pin` names a revision for the first stage. */
  encrypt(pin?: Uint8Array): Promise<Round> {
    return Round.encrypt(this.context, this.batch.plan, this.revisionId ?? pin)
  }

  /** Checks a round's payloads. A failure here depends only on what the servers sent, so the call may start over. */
  async accept(round: Round, payloads: readonly Uint8Array[]): Promise<AnsweredRound> {
    const answered = await round.accept(payloads)
    const id = answered.revision?.id
    if (id && this.revisionId && !equalBytes(id, this.revisionId))
      throw new PirError('VERSION_MISMATCH', 'the database changed between two stages of a lookup')
    return answered
  }

  /**
   * Plans the next stage from this stage's answers. A bad answer does not make it throw: the error becomes an outcome.
   */
  async nextStage(answered: AnsweredRound): Promise<BatchLookup<T>> {
    const { context, batch } = this
    const found = await this.extract(answered).catch((fault: Error) => batch.wanted.map(() => fault))
    const wanted = found.map((one) => (one instanceof NextStage ? one.wanted : settled(one)))
    const stages = batch.stages.slice(1)
    const { batchSize } = context.manifest.tables[stages[0].table].code
    const runs = wanted.flatMap((one) => one.runs)
    const padding = times(Math.max(0, batchSize - runs.length), () => NO_ITEMS)
    const next = new BatchLookup(context, {
      stages,
      wanted,
      plan: await planRound(context, stages[0], [...runs, ...padding]),
    })
    next.revisionId = answered.revision?.id
    return next
  }

  /** The outcomes, from the last stage's answers. It throws if the whole batch has failed. */
  async finish(answered: AnsweredRound): Promise<Outcome<T>[]> {
    return (await this.extract(answered)) as Outcome<T>[]
  }

  private async extract(answered: AnsweredRound): Promise<(Outcome<T> | NextStage<T>)[]> {
    const itemOf = await answered.items()
    const found: (Outcome<T> | NextStage<T>)[] = []
    for (const { runs, extract } of this.batch.wanted) {
      try {
        found.push(extract(runs.flatMap(itemsOf).map(itemOf)))
      } catch (error) {
        found.push(error as Error)
      }
      await this.context.pause()
    }
    return found
  }
}
