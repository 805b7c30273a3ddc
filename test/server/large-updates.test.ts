// Updates that are large, or that change what a batch costs.
import { readdirSync } from 'node:fs'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, openDatabase, saveDatabase, updateDatabase } from '../../server/index.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { fetchInProcess, serveForTest, watchWorkers } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)

async function saved(name, source, options) {
  await saveDatabase(
    await buildDatabase(source, { spare: 20, scheme: 'xor', batchSize: 16, ...options }),
    file(name),
  )
  return file(name)
}

const sourceOf = (model, keyed) => (keyed ? model : [...model.values()])
const expectHeld = async (path, model, names) =>
  expect(hex(await fetchInProcess(await openDatabase(path), names))).toEqual(
    hex(names.map((name) => model.get(name))),
  )

test('an update says what it did to the cost, and a repack undoes that', async () => {
  const path = await saved(
    'cell.pir',
    new Map(randomRecords(2000, 20).map((record, i) => [`key ${i}`, record])),
  )
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
  onTestFinished(() => warn.mockRestore())
  const [before, after] = (await updateDatabase(path, { put: new Map([['key 1', new Uint8Array(50_000)]]) }))
    .cost.trafficBytes
  expect([after > 10 * before, warn.mock.calls[0][0]]).toEqual([
    true,
    expect.stringMatching(/more than doubled.*50000 bytes.*--repack/),
  ])
  expect(await updateDatabase(path, { put: new Map([['key 1', new Uint8Array(20)]]) })).not.toHaveProperty(
    'cost',
  )
  const { cost } = await updateDatabase(path, {}, { repack: true })
  expect([cost.trafficBytes[0], cost.trafficBytes[1] < 1.5 * before, warn.mock.calls.length]).toEqual([
    after,
    true,
    1,
  ])
})

describe.each([true, false])('by key: %s', (keyed) => {
  const nameOf = (i) => (keyed ? `key ${i}` : i)

  test(
    'changes that do not fit in memory are made in place, or packed again, and leave no file behind',
    WIDE,
    async () => {
      const random = seededRandom('large')
      const model = new Map(range(20_000).map((i) => [nameOf(i), random.bytes(20)]))
      const path = await saved(`large-${keyed}.pir`, sourceOf(model, keyed))
      for (const [first, count, repacked] of [
        [12_000, 10_000, false],
        [20_000, 30_000, true],
      ]) {
        const put = new Map(range(count).map((i) => [nameOf(first + i), random.bytes(20)]))
        const inserted = [...put.keys()].filter((name) => !model.has(name)).length
        expect(await updateDatabase(path, { put }, { maxMemoryBytes: 2 ** 20 })).toMatchObject({
          inserted,
          replaced: count - inserted,
          repacked,
        })
        put.forEach((value, name) => model.set(name, value))
        await expectHeld(path, model, random.many(200, model.size).map(nameOf))
      }
      expect(readdirSync(file()).filter((name) => !name.endsWith('.pir'))).toEqual([])
    },
  )

  test('long records come and go without a new packing, while servers follow in place', WIDE, async () => {
    const random = seededRandom('lognormal')
    const normal = () => range(12).reduce((sum) => sum + random.below(1000) / 1000, -6)
    const record = () => random.bytes(Math.ceil(Math.exp(4.5 + 1.5 * normal())))
    const model = new Map(range(10_000).map((i) => [nameOf(i), record()]))
    const path = await saved(`fragments-${keyed}.pir`, sourceOf(model, keyed), { splitLong: true })
    const servers = [await serveForTest(path), await serveForTest(path)]
    const client = await connect(servers.map(({ url }) => url))
    const [manifests, started] = [new Set(), watchWorkers()]
    let repacks = 0
    for (let turn = 0; turn < 15; turn++) {
      const put = new Map(
        range(100).map((i) => [nameOf(i < 50 ? random.below(10_000) : model.size + i - 50), record()]),
      )
      repacks += (await servers[0].update({ put })).repacked
      await servers[1].reload()
      put.forEach((value, name) => model.set(name, value))
      const names = [...put.keys()].sort((a, b) => put.get(b).length - put.get(a).length).slice(0, 16)
      expect(hex(await client[keyed ? 'lookup' : 'get'](names))).toEqual(
        hex(names.map((name) => model.get(name))),
      )
      manifests.add(client.info.manifestHash)
    }
    expect([repacks <= 2, manifests.size > 5, started.length <= 4 * repacks]).toEqual([true, true, true])
    await updateDatabase(path, {}, { repack: true })
    await expectHeld(
      path,
      model,
      [...model.keys()].sort((a, b) => model.get(b).length - model.get(a).length).slice(0, 400),
    )
  })
})
