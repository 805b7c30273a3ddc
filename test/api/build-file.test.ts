// Building within a budget of memory that is far smaller than the records.
import { readdirSync, readFileSync } from 'node:fs'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { describeProgress, progressReporter } from '../../cli/terminal.js'
import { buildDatabaseFile, openDatabase } from '../../server/index.js'
import { locate } from '../../src/keys/locator.js'
import { wantKey } from '../../src/packing/by-key.js'
import { wantIndex } from '../../src/packing/by-index.js'
import { itemsOf } from '../../src/packing/packing.js'
import { splitRows } from '../../src/values/records.js'
import { hex, range, seededRandom } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { failure } from '../support/servers.js'
import { only, sweep, WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const TIGHT = { maxMemoryBytes: 2 ** 20, scheme: 'xor', code: 'expander' }
const random = seededRandom('build-file')
const uneven = range(20_000).map((i) => random.bytes(i === 9 ? 70_000 : random.below(60)))

/** As a cursor gives them: one at a time, in a buffer that is used again. */
async function* cursorOf(records, entryOf = (value) => value) {
  const buffer = new Uint8Array(2 ** 17)
  for (const [i, record] of records.entries())
    yield entryOf((buffer.set(record), buffer.subarray(0, record.length)), i)
}

async function reader(path) {
  const { description, items } = await openDatabase(path)
  const { packing, seed } = description
  return (name) => {
    const wanted = packing.kind === 'keyed' ? wantKey(packing, locate(seed, name)) : wantIndex(packing, name)
    return wanted.extract(wanted.runs.flatMap(itemsOf).map((item) => items.at(item)))
  }
}

sweep(
  [
    ['even', range(20_000).map(() => random.bytes(40)), false],
    // Every lookup reads a bin as long as the longest record.
    ['uneven', uneven.slice(0, 4000), false],
    ['uneven, in fragments', uneven, true],
  ],
  only(),
  only('even', 'uneven, in fragments'),
)('%s records all come back, by index and by key', async (_, records, splitLong) => {
  for (const nameOf of [(i) => i, (i) => `key ${i}`]) {
    const entries = cursorOf(records, (value, i) => (nameOf(i) === i ? value : [nameOf(i), value]))
    const info = await buildDatabaseFile(entries, file('db'), { ...TIGHT, splitLong })
    const read = await reader(file('db'))
    expect([info.recordCount, hex(records.map((_, i) => read(nameOf(i))))]).toEqual([
      records.length,
      hex(records),
    ])
  }
  expect(readdirSync(file())).toEqual(['db'])
})

test('the rows of a key stay in order, however they are spread', WIDE, async () => {
  await buildDatabaseFile(
    cursorOf(uneven, (value, i) => [`${i % 700}`, value]),
    file('db'),
    { ...TIGHT, duplicates: 'all' },
  )
  const read = await reader(file('db'))
  for (const key of range(700))
    expect(hex(splitRows(read(`${key}`)))).toEqual(hex(uneven.filter((_, i) => i % 700 === key)))
})

test('an error names its cause, and leaves the old database whole', async () => {
  await buildDatabaseFile(['a', 'b'], file('db'), TIGHT)
  const before = readFileSync(file('db'))
  const keys = range(50_000).map(String)
  async function* broken() {
    yield* keys
    throw new Error('the cursor was closed')
  }
  for (const [records, error] of [
    [
      [...keys, '40000', '7'],
      failure('INVALID_INPUT', /entry 50000: the key "40000" repeats "40000" of entry 40000/),
    ],
    [broken(), { message: 'the cursor was closed' }],
    [
      [
        ['a', uneven[1]],
        ['b', 'text'],
      ],
      failure('INVALID_ARGUMENT', /entry 1 must be bytes/),
    ],
    [[], failure('INVALID_INPUT', /no records/)],
  ])
    await expect(buildDatabaseFile(records, file('db'), TIGHT)).rejects.toMatchObject(error)
  expect([readFileSync(file('db')).equals(before), readdirSync(file())]).toEqual([true, ['db']])
})

test('progress has a rate and the time left', () => {
  expect(describeProgress({ step: 'reading', done: 2e8, total: 8e8 }, 2e4)).toBe(
    'reading 25%, 20 MB/s, 30 s left',
  )
  expect(describeProgress({ step: 'placing', done: 50, total: 100 }, 0.002)).toBe(
    'placing 50%, 2%/s, 25 s left',
  )
})

test('a step that has finished shows no time left', () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0)
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  onTestFinished(() => vi.restoreAllMocks())
  const report = progressReporter()
  for (const done of [0, 50, 100]) {
    clock.mockReturnValue(100 * done)
    report({ step: 'packing', done, total: 100 })
  }
  expect(write.mock.calls).toEqual([[expect.stringContaining('packing 50%, 10%/s, 5 s left')]])
})
