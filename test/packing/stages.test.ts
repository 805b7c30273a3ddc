// A lookup of two stages, which follows a pointer: record i starts with the index of the record that is wanted.
import { expect, test } from 'vitest'
import { runCall } from '../../client/call.js'
import { planRound } from '../../client/round.js'
import { parseManifest } from '../../protocol/manifest.js'
import { noPause } from '../../src/base/pause.js'
import { NextStage } from '../../src/packing/packing.js'
import { wantIndex } from '../../src/packing/by-index.js'
import { loadScheme } from '../../src/schemes/clients.js'
import { range } from '../support/data.js'
import { versionOf } from '../support/dishonest.js'

const records = range(100).map((i) => Uint8Array.of((i + 40) % 100, i))
const stages = [{ table: 0 }, { table: 0 }]

async function follow(server, indices, failsAt = -1) {
  const manifest = parseManifest(server.manifest)
  const { packing } = manifest.database
  const attempt = { manifest, scheme: await loadScheme('xor'), pause: noPause, batchCount: 1 }
  const wanted = indices.map((index) => {
    const { runs, extract } = wantIndex(packing, index)
    function followPointer(items) {
      if (index === failsAt) throw new Error('a bad pointer')
      return new NextStage(wantIndex(packing, extract(items)[0]))
    }
    return { runs, extract: followPointer }
  })
  const runs = wanted.flatMap((one) => one.runs)
  const request = { batch: async () => ({ stages, wanted, plan: await planRound(attempt, stages[0], runs) }) }
  const sent = []
  const outcomes = await runCall(attempt, request, ({ body }) => {
    sent.push(body)
    return server.answer(body)
  })
  return { outcomes, sent, lengths: sent.map(({ length }) => length) }
}

const server = await versionOf(records, { scheme: 'xor', batchSize: 3 })

test('the second stage fetches what the first one found', async () => {
  const { outcomes, sent } = await follow(server, [1, 70, 1])
  expect(outcomes).toEqual([records[41], records[10], records[41]])
  expect(sent).toHaveLength(4)
})

test('a record that fails in the first stage sends the same traffic, and fails alone at the end', async () => {
  const sound = await follow(server, [1, 70, 2])
  const { outcomes, lengths } = await follow(server, [1, 70, 2], 70)
  expect(lengths).toEqual(sound.lengths)
  expect(outcomes).toEqual([records[41], new Error('a bad pointer'), records[42]])
})

test('a first stage that cannot be planned is followed by a stage of dummies', async () => {
  const sound = await follow(server, [1])
  const { outcomes, lengths } = await follow(server, range(100))
  expect(lengths).toEqual(sound.lengths)
  expect(outcomes.every((outcome) => outcome instanceof Error)).toBe(true)
})

test('the second stage asks for the revision that answered the first', async () => {
  const updatable = await versionOf(records, { scheme: 'xor', batchSize: 3, spare: 10 })
  const { queryBytes } = parseManifest(updatable.manifest).shards[0].cost
  const { outcomes, sent } = await follow(updatable, [1])
  expect(outcomes).toEqual([records[41]])
  expect(sent.map((body) => body.subarray(-queryBytes).subarray(0, 32).some(Boolean))).toEqual([
    false,
    false,
    true,
    true,
  ])
})
