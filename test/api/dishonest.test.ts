// Every scheme against servers that lie. Two requests of the same number of rounds must look the same.
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { runCall } from '../../client/call.js'
import { requestIndices } from '../../client/request.js'
import { parseManifest } from '../../protocol/manifest.js'
import { noPause } from '../../src/base/pause.js'
import { planEvenly, recoverItem } from '../../src/pir/reduction.js'
import { loadScheme } from '../../src/schemes/clients.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { crowdedBatch, forged, observe, refusal, stale, versionOf } from '../support/dishonest.js'
import { failure } from '../support/servers.js'
import { only, SCHEMES, sweepSuites } from '../support/wide.js'

vi.mock('../../src/pir/reduction.js', { spy: true })

const records = randomRecords(12, 6)
const wanted = (indices) => hex(indices.map((index) => records[index]))
const garbage = (payload) =>
  seededRandom('garbage')
    .bytes(payload.length)
    .map((byte) => byte & 0x77)
/** Refuses the first query under each of the first versions. */
const staleFor = (count) => (turn) => !turn.isKeys && turn.stage < count && stale()

async function compare(versions, meddle, requests) {
  const calls = []
  for (const asked of requests) calls.push(await observe(versions, meddle, asked))
  for (const { view } of calls) expect(view).toEqual(calls[0].view)
  return { rounds: calls[0].rounds, outcomes: calls.map(({ outcome }) => outcome) }
}

sweepSuites(SCHEMES, only('dpf'))('%s', async (scheme) => {
  const build = (list, batchSize, options, damage) =>
    versionOf(list, { scheme, batchSize, ...options }, damage)
  const [base, single] = [await build(records, 2), await build(records, 1)]

  test('a smaller batch size shows no count', async () => {
    expect(await compare([base, single], staleFor(1), [[], [3], [3, 11]])).toEqual({
      rounds: 1 + 2,
      outcomes: [[], wanted([3]), wanted([3, 11])],
    })
  })

  test('nor does a larger one and then a smaller', async () => {
    const requests = [range(3), range(4)]
    expect(await compare([base, await build(records, 3), single], staleFor(2), requests)).toEqual({
      rounds: 1 + 1 + 4,
      outcomes: requests.map(wanted),
    })
  })

  test('a database that shrinks at each refresh places no index', async () => {
    const versions = [base, await build(records.slice(0, 8), 2), await build(records.slice(0, 4), 2)]
    expect(await compare(versions, staleFor(2), [[1], [5], [11]])).toEqual({
      rounds: 3,
      outcomes: [wanted([1]), 'INVALID_ARGUMENT', 'INVALID_ARGUMENT'],
    })
    const grown = await compare([base, versions[2], base], staleFor(2), [[11]])
    expect(grown.outcomes).toEqual([wanted([11])])
  })

  test('nor does a change in the type of its keys stop a key that no longer fits', async () => {
    const table = new Map([['5', records[0]]])
    const versions = [await build(table, 1, { keyType: 'number' }), await build(table, 1)]
    expect(await compare(versions, staleFor(1), [[5], ['5']])).toEqual({
      rounds: 2,
      outcomes: ['INVALID_ARGUMENT', wanted([0])],
    })
  })

  test('a plan is made once for each manifest, however often it is refused', async () => {
    vi.mocked(planEvenly).mockClear()
    const { rounds, outcome } = await observe([base], staleFor(3), [3])
    expect([rounds, outcome, vi.mocked(planEvenly).mock.calls.length]).toEqual([4, wanted([3]), 1])
  })

  test('a record that is damaged stops no round', async () => {
    const uneven = records.map((record, i) => record.subarray(i % 2))
    let damaged
    const version = await build(uneven, 1, {}, (items) => items.at((damaged = items.itemCount - 1)).fill(255))
    expect(
      await compare([version], undefined, [
        [damaged, 0],
        [0, 0],
      ]),
    ).toEqual({
      rounds: 2,
      outcomes: ['DECODING_FAILED', hex([uneven[0], uneven[0]])],
    })
  })

  test('nor does one that fails to open, by index or by key', async () => {
    const encrypted = await build(records, 1, { oblivious: true }, (items) => items.at(5).fill(7))
    expect(
      (
        await compare([encrypted], undefined, [
          [5, 0],
          [4, 0],
        ])
      ).outcomes,
    ).toEqual(['DECODING_FAILED', wanted([4, 0])])
    const table = new Map([['a', records[0]]])
    const flip = (items) => range(items.itemCount).forEach((bin) => (items.at(bin)[10] ^= 1))
    const keyed = await build(table, 1, { oblivious: true }, flip)
    expect(
      (
        await compare([keyed], undefined, [
          ['a', 'b'],
          ['c', 'b'],
        ])
      ).outcomes,
    ).toEqual(['DECODING_FAILED', [undefined, undefined]])
  })

  test.each([
    ['a forged payload', async ({ honest }) => forged(await honest(), garbage), 2],
    ['a payload cut short', async ({ honest }) => forged(await honest(), (bytes) => bytes.subarray(1)), 1],
    ['an error', () => refusal(500, 'SERVER_ERROR'), 1],
    ['a range error of its own', () => refusal(400, 'INVALID_ARGUMENT'), 1],
    ['overload', () => refusal(503, 'UNAVAILABLE'), 3],
    ['a body that is too large', () => refusal(413, 'INVALID_REQUEST'), 3],
  ])('%s in the first round is met in the same way', async (_, respond, rounds) => {
    const meddle = (turn) => turn.total === 0 && respond(turn)
    expect(
      (
        await compare([single], meddle, [
          [0, 0],
          [11, 6],
        ])
      ).rounds,
    ).toBe(rounds)
  })

  test('nothing is decrypted or extracted until the last round has gone', async () => {
    const decode = vi.spyOn(await loadScheme(scheme), 'decode')
    onTestFinished(() => decode.mockRestore())
    vi.mocked(recoverItem).mockClear()
    const work = () => decode.mock.calls.length + vi.mocked(recoverItem).mock.calls.length
    const before = []
    await observe([single], () => void before.push(work()), [1, 2, 3])
    expect([before, work()]).toEqual([[0, 0, 0], 6])
  })

  test('a call too long to hold its answers still fails only at its end', async () => {
    const attempt = { manifest: parseManifest(single.manifest), scheme: await loadScheme(scheme) }
    let sent = 0
    const call = (send) =>
      runCall({ ...attempt, pause: noPause, batchCount: 2 }, requestIndices([7, 8]), send, 0)
    const send = ({ body }) => (sent++, single.answer(body))
    expect(hex(await call(send))).toEqual(wanted([7, 8]))
    const perCall = sent
    const decode = vi.spyOn(attempt.scheme, 'decode').mockRejectedValueOnce(failure('DECODING_FAILED'))
    onTestFinished(() => decode.mockRestore())
    await expect(call(send)).rejects.toHaveProperty('code', 'DECODING_FAILED')
    expect(sent).toBe(2 * perCall)
  })

  test('a call pays once for each round and build, however often it starts over', async () => {
    const builds = [
      await build(records, 1, { oblivious: true }),
      await build(records, 1, { oblivious: true }),
    ]
    // The first request for keys is charged, and its answer is lost to a 409.
    const meddle = async (turn) =>
      turn.stage < 3 && (!turn.isKeys || (turn.stage === 0 && (await turn.honest()))) && stale()
    const { outcome } = await observe([...builds, ...builds], meddle, [1, 2])
    expect([outcome, builds.map(({ paid }) => paid.size)]).toEqual([wanted([1, 2]), [2, 2]])
  })

  test('key requests are padded with the rounds', async () => {
    const table = new Map(records.map((record, i) => [`key ${i}`, record]))
    const versions = [await build(table, 2, { oblivious: true }), await build(table, 1, { oblivious: true })]
    expect((await compare(versions, staleFor(1), [['key 1'], ['absent', 'key 2']])).outcomes).toEqual([
      wanted([1]),
      hex([undefined, records[2]]),
    ])
  })
})

describe('a batch that the code cannot plan', async () => {
  const many = randomRecords(2000, 4)
  const options = { scheme: 'xor', batchSize: 32 }
  const [exact, hashed] = [
    await versionOf(many, { ...options, exact: true }),
    await versionOf(many, { ...options, code: 'hashing' }),
  ]
  const crowded = crowdedBatch(hashed.code)

  test('is sent as any other, and fails at the end', async () => {
    expect(await compare([hashed], undefined, [[...crowded, ...range(32)], range(33)])).toEqual({
      rounds: 2,
      outcomes: ['UNPLANNABLE_BATCH', hex(many.slice(0, 33))],
    })
  })

  test('after a refresh is sent as any other, and fails at the end', async () => {
    expect(await compare([exact, hashed], staleFor(1), [crowded, [9]])).toEqual({
      rounds: 2,
      outcomes: ['UNPLANNABLE_BATCH', hex([many[9]])],
    })
  })
})
