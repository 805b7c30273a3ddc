import { describe, expect, test } from 'vitest'
import {
  asynchronousCopyCode,
  asynchronousEdgesCode,
  asynchronousPairsCode,
} from '../../src/codes/constructions/graphs/complete.js'
import { asynchronousGraphCode, asynchronousGridCode } from '../../src/codes/constructions/graphs/lines.js'
import { subcubeCode } from '../../src/codes/constructions/subcube.js'
import { asynchronousChainCode, asynchronousSimplexCode } from '../../src/codes/constructions/two-reads.js'
import { createScheduler } from '../../src/codes/scheduling/scheduler.js'
import { simulateWaiting } from '../../src/codes/scheduling/simulation.js'
import { checkPlan } from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

describe('the scheduler', () => {
  test.each([
    asynchronousGraphCode({ t: 6, s: 8 }),
    asynchronousGridCode({ s: 12 }),
    asynchronousChainCode({ k: 40 }),
    asynchronousEdgesCode({ m: 15 }),
    asynchronousCopyCode({ m: 12 }),
    asynchronousPairsCode({ k: 20 }),
    asynchronousSimplexCode({ k: 6 }),
  ])('keeps $spec full through a seeded schedule', (code) => {
    const random = seededRandom(code.spec)
    const scheduler = createScheduler(code)
    const flying = []
    const pick = (list) => list[random.below(list.length)]
    // Records whose servers are busy are the hard ones to admit.
    const contested = () => pick(code.terms(pick(pick(flying).reads).bucket, 0)).record
    for (let step = 0; step < 1000; step++) {
      while (flying.length < code.asynchronousBatchSize)
        flying.push(
          scheduler.admit(flying.length > 0 && step % 4 ? contested() : random.below(code.recordCount)),
        )
      expect(scheduler.inFlight).toBe(code.asynchronousBatchSize)
      checkPlan(
        code,
        flying.map(({ record }) => record),
        flying.map(({ reads }) => reads),
      )
      scheduler.release(flying.splice(random.below(flying.length), 1)[0])
    }
  })

  test('admits past the guarantee while servers are free, and refuses without harm when none is', () => {
    const scheduler = createScheduler(asynchronousGridCode({ s: 3 }))
    const admissions = range(3).map(() => scheduler.admit(4))
    expect(admissions.map(({ reads }) => reads.length)).toEqual([1, 3, 3])
    expect([scheduler.admit(4), scheduler.inFlight]).toEqual([undefined, 3])
    scheduler.release(admissions[1])
    expect(scheduler.admit(4).reads).toEqual(admissions[1].reads)
  })

  test('refuses a second release, a bad record and an ordinary code', () => {
    const scheduler = createScheduler(asynchronousChainCode({ k: 3 }))
    const first = scheduler.admit(0)
    scheduler.release(first)
    scheduler.admit(0)
    for (const call of [
      () => scheduler.release(first),
      () => scheduler.admit(3),
      () => createScheduler(subcubeCode({ l: 2, d: 1 })),
    ])
      expect(thrownBy(call)).toMatchObject(failure('INVALID_ARGUMENT'))
    expect(scheduler.admit(0).reads).not.toEqual(first.reads)
  })
})

describe('the simulation', () => {
  const code = asynchronousGridCode({ s: 2 })
  const options = { arrivalRate: 1, requestCount: 50_000, seed: seedOf('waiting') }

  test('agrees with the M/M/2 queue, where a third of requests wait for a mean time of 1', () => {
    const { mean, percentile99 } = simulateWaiting(code, options).asynchronous
    expect(mean).toBeCloseTo(1 / 3, 1)
    expect(percentile99).toBeCloseTo(Math.log(100 / 3), 0)
  })

  test('makes a rare request wait for the rest of its batch', () => {
    const { asynchronous, batched } = simulateWaiting(code, { ...options, arrivalRate: 0.01 })
    expect(asynchronous.mean).toBeLessThan(0.001)
    // Two, one or no arrivals are still to come, 100 apart.
    expect(batched.mean / 100).toBeCloseTo(1, 1)
  })

  test('makes a flood wait for the slowest of each batch', () => {
    const { batched } = simulateWaiting(code, { ...options, arrivalRate: 1e9, requestCount: 30_000 })
    // The average request has 5000 batches before it, and the slowest of three takes 1 + 1/2 + 1/3.
    expect(batched.mean / 5000).toBeCloseTo(11 / 6, 1)
  })

  test('depends on the seed alone', () => {
    const run = (label) => simulateWaiting(code, { ...options, requestCount: 100, seed: seedOf(label) })
    expect(run('a')).toEqual(run('a'))
    expect(run('a')).not.toEqual(run('b'))
  })

  test('refuses bad options', () => {
    const changes = [
      { arrivalRate: 0 },
      { arrivalRate: '1' },
      { requestCount: 0 },
      { requestCount: 1e9 },
      { seed: 7 },
    ]
    for (const bad of [undefined, ...changes.map((change) => ({ ...options, ...change }))])
      expect(thrownBy(() => simulateWaiting(code, bad))).toMatchObject(failure('INVALID_ARGUMENT'))
  })

  test('reports a code that promises more than it can serve', () => {
    const overstated = { ...code, asynchronousBatchSize: 9 }
    expect(thrownBy(() => simulateWaiting(overstated, options))).toMatchObject(failure('UNPLANNABLE_BATCH'))
  })
})
