// PIR on coded storage.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { encodeRecords, handOutParts, loadPart, retrieve } from '../../src/coded/index.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { binaryCode } from '../../src/codes/index.js'
import { parseSymbol } from '../../src/preprocessing/symbol.js'
import { subjectOf } from '../../src/study/subject.js'
import { randomRecords, range, seededRandom } from '../support/data.js'
import { ROOT, start } from '../support/processes.js'
import { failure, thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const random = seededRandom('coded')
const catalogue = Object.keys(CONSTRUCTIONS).map((name) => [name, subjectOf(name)])
const usable = catalogue.filter(
  ([, { guarantee, readsPerBucket }]) => guarantee.kind !== 'distinct' && readsPerBucket === 1,
)

test.each(usable)('records of every part come back through %s', WIDE, async (name, code) => {
  const records = range(3 * code.recordCount + 1).map(() => random.bytes(random.below(4)))
  const encoding = encodeRecords(records, code.fieldBits === 1 ? name : binaryCode(code))
  const [description, servers] = [JSON.parse(JSON.stringify(encoding.description)), handOutParts(encoding)]
  const stride = Math.ceil(records.length / 40)
  for (let index = records.length - 1; index >= 0; index -= stride)
    expect(await retrieve(description, servers, index)).toEqual(records[index])
})

test('columns of several records, on a parity code, store 1 + 1/s times the data', async () => {
  const records = randomRecords(4000, 2)
  const encoding = encodeRecords(records, 'subcube:l=4,d=1')
  const servers = handOutParts(encoding)
  expect(encoding.description.recordsPerColumn).toBeGreaterThan(1)
  expect(range(5).reduce((sum, server) => sum + parseSymbol(encoding.part(server)).value.length, 0)).toBe(
    8000 * 1.25,
  )
  for (const index of [0, 999, 1000, 3999, ...random.many(40, 4000)])
    expect(await retrieve(encoding.description, servers, index)).toEqual(records[index])
})

// Each part has two columns, so a query has two bits that count. A word of order counts modulo 2, or 3.
test.each([
  ['subcube:l=2,d=1', [4, 2, 0, 0, 0, 4, 4, 4]],
  ['halves:k=3', [4, 4, 2, 0, 0, 0, 3, 0, 0, 0, 4, 4, 4, 4, 4]],
])(
  "over all the client's coins, each server of %s sees the same for every index",
  WIDE,
  async (code, choices) => {
    const encoding = encodeRecords(randomRecords(4, 8), code)
    const total = choices.reduce((product, count) => product * (count || 1), 1)
    // The other servers' queries are independent, so for the larger code they move together.
    const servers = handOutParts(encoding)
    const free = total > 200 ? choices.length - servers.length + 1 : choices.length
    const cases = choices
      .slice(0, free)
      .reduce((all, count) => all.flatMap((coins) => range(count || 1).map((coin) => [...coins, coin])), [[]])
    for (const index of range(4)) {
      const seen = servers.map(() => new Map())
      const watched = servers.map((server, i) => ({
        answer(query) {
          const text = String(query)
          seen[i].set(text, (seen[i].get(text) ?? 0) + 1)
          return server.answer(query)
        },
      }))
      for (const coins of cases)
        await retrieve(encoding.description, watched, index, {
          randomBytes: (length) => Uint8Array.from({ length }, (_, i) => coins[Math.min(i, free - 1)]),
        })
      for (const [i, view] of seen.entries()) {
        expect([...view.values()]).toEqual(range(4).map(() => cases.length / 4))
        expect(
          [...view.keys()]
            .map((text) => parseSymbol(Uint8Array.from(text.split(','))))
            .map(({ server, value }) => [server, ...value])
            .sort(),
        ).toEqual(range(4).map((bits) => [i, bits]))
      }
    }
  },
)

test('a fault is an error, and every server is still asked', async () => {
  const [encoding, other] = [7, 8].map((length) =>
    encodeRecords(randomRecords(50, length), 'array-pir:k=3,p=3'),
  )
  const [{ description }, servers] = [encoding, handOutParts(encoding)]
  for (const [last, code] of [
    [{ answer: () => Promise.reject(new Error('down')) }, 'SERVER_ERROR'],
    [{ answer: (query) => servers.at(-1).answer(query).fill(1, 30, 32) }, 'DECODING_FAILED'],
    [servers[0], 'INVALID_REQUEST'],
    [handOutParts(other).at(-1), 'VERSION_MISMATCH'],
  ]) {
    let asked = 0
    const counted = servers
      .with(-1, last)
      .map((server) => ({ answer: (query) => (asked++, server.answer(query)) }))
    await expect(retrieve(description, counted, 0)).rejects.toMatchObject(failure(code))
    expect(asked).toBe(servers.length)
  }
  await expect(retrieve({ ...description, recordCount: 51 }, servers, 0)).rejects.toMatchObject(
    failure('INVALID_MANIFEST'),
  )
  expect(thrownBy(() => loadPart(description, other.part(0)))).toMatchObject(failure('VERSION_MISMATCH'))
  for (const [code, message] of [
    ['expander', /distinct/],
    ['reed-muller', /binaryCode/],
  ])
    expect(() => encodeRecords(randomRecords(5, 1), code)).toThrow(message)
})

test('the example prints the table of the docs', WIDE, async () => {
  const { code, stdout } = await start(process.execPath, ['examples/coded-storage.js'], { cwd: ROOT })
    .finished
  expect(code).toBe(0)
  expect(readFileSync(`${ROOT}/docs/coded.md`, 'utf8')).toContain(`coded-storage.js\n${stdout}\`\`\``)
})
