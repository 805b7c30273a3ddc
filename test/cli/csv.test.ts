// Our splitting of rows, against csv-parse with the settings that protocol 1's release gave it.
import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { formatList, parseList, RowParser } from '../../cli/input/csv.js'
import { encode } from '../../protocol/msgpack.js'
import { encodeRow } from '../../protocol/rows.js'
import { thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const OPTIONS = { record_delimiter: '\n', relax_quotes: true, relax_column_count: true }

function ours(text) {
  const parser = new RowParser({ delimiter: ',' })
  const rows = text.split('\n').map((line, i) => parser.push(line, i + 1))
  parser.end()
  return rows.filter(Boolean)
}

test('every text that csv-parse reads gives the same rows', WIDE, () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'é', ' ', ',', ',', '"', '"', '\n'), maxLength: 14 })
  let compared = 0
  fc.assert(
    fc.property(text, (sample) => {
      // We also take a quote that a space sets off from its delimiter.
      if (/ "|" /.test(sample)) return
      let rows
      const refused = thrownBy(() => (rows = parse(`${sample}\n`, OPTIONS)))
      // That release also refused a quote that ran over lines and was closed in the middle of a cell.
      const runaway = rows?.flat().some((cell) => cell.startsWith('"') && cell.includes('\n'))
      if (runaway && thrownBy(() => parse(`${sample}\n`, { ...OPTIONS, relax_quotes: false }))) return
      if (refused) return void expect(() => ours(sample)).toThrow(/never closed/)
      expect(ours(sample)).toEqual(rows)
      compared++
    }),
    { numRuns: 10_000 },
  )
  expect(compared).toBeGreaterThan(4000)
})

test('a list comes back as it was written', () => {
  const cells = fc.array(fc.string({ unit: fc.constantFrom('a', ',', '"', '\n', ' ') }), { minLength: 1 })
  fc.assert(fc.property(cells, (list) => void expect(parseList(formatList(list))).toEqual(list)))
})

test("the quick encoding of a row is msgpackr's", () => {
  const run = fc.tuple(
    fc.constantFrom('a', 'a', 'a', '\0', 'é', 'Ā'),
    fc.constantFrom(0, 1, 31, 32, 255, 256),
  )
  const row = fc.array(
    run.map(([char, length]) => char.repeat(length)),
    { maxLength: 17 },
  )
  fc.assert(
    fc.property(row, (cells) => Buffer.from(encodeRow(cells)).equals(encode(cells))),
    { numRuns: 2000 },
  )
})
