// What every packing must do. A packing that is added to the lists fails here until it has a sample.
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { Collector } from '../../server/build/collector.js'
import { PACKERS } from '../../server/packings/packers.js'
import { Scratch } from '../../server/spool/spool.js'
import { applyChange } from '../../server/store/journal-record.js'
import { locate } from '../../src/keys/locator.js'
import { KEY_RULES } from '../../src/keys/rules.js'
import { itemsOf, NextStage } from '../../src/packing/packing.js'
import { PACKING_READERS, packingNameOf, packingSchema } from '../../src/packing/readers.js'
import { range, seededRandom } from '../support/data.js'

const COUNT = 300
const BATCH_SIZE = 4
const seed = seededRandom('packings').bytes(32)

/** For record i: the key that it is stored under, and something that a user would ask to find it. */
const SAMPLES = {
  byIndex: { keyRule: 'nfc', key: () => undefined, asked: (i) => i },
  byKey: { keyRule: 'nfc', key: (i) => `key ${i}`, asked: (i) => `key ${i}` },
  byRange: {
    keyRule: 'number',
    key: (i) => [`${100 * i}`, `${100 * i + 49}`],
    asked: (i) => `${100 * i + 7}`,
  },
}

const LENGTHS = {
  equal: () => 24,
  uneven: (i) => (7 * i) % 61,
  'a few long': (i) => (i % 100 === 50 ? 5000 : 10),
}

const hex = (bytes) => bytes && Buffer.from(bytes).toString('hex')

test('each packing is listed on both sides, and has a sample', () => {
  expect(Object.keys(PACKERS)).toEqual(Object.keys(PACKING_READERS))
  expect(Object.keys(SAMPLES)).toEqual(Object.keys(PACKING_READERS))
})

describe.each(Object.keys(PACKING_READERS))('%s', (name) => {
  const packer = PACKERS[name]
  const reader = PACKING_READERS[name]
  const { keyRule, key, asked } = SAMPLES[name]

  async function candidatesFor(values, options, scratch = new Scratch()) {
    const wording = { where: String, describeRepeat: String }
    const collector = new Collector(scratch, { keyRule, salt: seed, wording, keepsKeys: packer.needsKeys })
    values.forEach((value, i) => collector.add(i, key(i), value))
    const settings = {
      batchSize: BATCH_SIZE,
      keyRule,
      lengthIsFixed: false,
      itemOverheadBytes: 0,
      ...options,
    }
    return packer.candidates(await collector.finish(), settings, scratch)
  }

  function want(packing, i) {
    const keys = reader.keys(packing)
    const read = keys ? KEY_RULES[keys.rule].reader(keys.partCount).read(asked(i)) : i
    return reader.want(packing, read, { seed, isMembership: false })
  }

  function find(packing, items, i) {
    let found = new NextStage(want(packing, i))
    for (let stage = 0; stage < reader.stages.length; stage++) {
      const { runs, extract } = found.wanted
      found = extract(runs.flatMap(itemsOf).map((item) => items.at(item)))
    }
    return hex(found)
  }

  const valuesOf = (lengthOf) => range(COUNT).map((i) => seededRandom(`value ${i}`).bytes(lengthOf(i)))
  const variants = [{}, { splitLong: true }, { spare: 30 }, { spare: 30, splitLong: true }].filter(
    (options) => Object.keys(options).every((option) => !packer.refusals[option]),
  )
  const cases = Object.keys(LENGTHS).flatMap((lengths) => variants.map((options) => [lengths, options]))

  test.each(cases)(
    '%s lengths with %j: every candidate gives every record back',
    async (lengths, options) => {
      const values = valuesOf(LENGTHS[lengths])
      const candidates = await candidatesFor(values, options)
      expect(candidates).not.toHaveLength(0)
      for (const candidate of candidates) {
        const { packing } = candidate
        expect(v.parse(packingSchema, packing)).toEqual(packing)
        expect(packingNameOf(packing)).toBe(name)
        expect(reader.isUpdatable(packing)).toBe('spare' in options)
        reader.check(packing, COUNT)
        candidate.check()

        const items = await candidate.packTable()
        const streamed = []
        for await (const chunk of candidate.packStream()) streamed.push(Buffer.from(chunk))
        expect(Buffer.concat(streamed).equals(Buffer.concat(items.segments))).toBe(true)
        const [table] = reader.tables(packing, BATCH_SIZE)
        expect(table).toMatchObject({ itemCount: items.itemCount, itemBytes: items.itemBytes })
        expect(range(COUNT).map((i) => find(packing, items, i))).toEqual(values.map(hex))
        if (reader.keys(packing)) expect(find(packing, items, COUNT)).toBeUndefined()

        // Every lookup has as many runs, and the dearest batch fits the table's size formula.
        const runs = range(COUNT).map((i) => want(packing, i).runs)
        expect(new Set(runs.map(({ length }) => length)).size).toBe(1)
        const counts = runs.map((list) => list.flatMap(itemsOf).length).sort((a, b) => b - a)
        expect(counts.slice(0, BATCH_SIZE).reduce((a, b) => a + b)).toBeLessThanOrEqual(table.itemsPerBatch)
      }
    },
  )

  // A server can time the gap between two stages, and nothing pads it yet. See client/lookup.ts.
  test('it has one stage', () => expect(reader.stages).toHaveLength(1))

  test('it has an editor exactly if it takes room to grow', () => {
    expect(packer.editor === undefined).toBe('spare' in packer.refusals)
  })

  if (!packer.editor) return
  test.each(Object.keys(LENGTHS))('%s lengths: its editor changes what its reader finds', async (lengths) => {
    const { editor } = packer
    const values = valuesOf(LENGTHS[lengths])
    const candidate = (await candidatesFor(values, { spare: 50, splitLong: true })).at(-1)
    const items = await candidate.packTable()
    const readItem = (item) => items.at(item).slice()
    const recordOf = (i) => ({ place: i, locator: key(i) ? locate(seed, key(i)) : new Uint8Array() })

    const draft = editor.draft(candidate.packing, 50, readItem)
    for (const i of [0, 50, 123, COUNT]) {
      values[i] = Uint8Array.of(i, 1, 2)
      expect(draft.apply({ ...recordOf(i), value: values[i] })).toBe(true)
    }
    const packing = draft.packing()
    for (const change of draft.flush()) applyChange(items.at(change.item), 0, change)

    expect(values.map((_, i) => find(packing, items, i))).toEqual(values.map(hex))
    expect(values.map((_, i) => hex(editor.readValue(packing, recordOf(i), readItem)))).toEqual(
      values.map(hex),
    )
    const journal = { revision: { recordCount: values.length } }
    const store = { journal, itemBytes: items.itemBytes, chunks: () => items.segments, readItem }
    const all = await editor.readAll(packing, store, new Scratch())
    expect([...all].map(({ value }) => hex(value)).sort()).toEqual(values.map(hex).sort())
  })
})
