import { readFileSync } from 'node:fs'
import { parse } from 'csv-parse/sync'
import { afterAll, expect, test } from 'vitest'
import { plan } from '../../protocol/index.js'
import { buildDatabaseFile } from '../../server/index.js'
import { range } from '../support/data.js'
import { batchpir, scratchFolder } from '../support/processes.js'
import { ownerKey } from '../support/signing.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const bench = (flags) => batchpir(['bench', '--runs', '2', ...flags.split(' ')], { cwd: file() })

test('every combination is a row, with the traffic that was planned, and a plot', WIDE, async () => {
  const { code, stdout, stderr } = await bench(
    '--records 500 --batch 1,8 --scheme xor,dpf --json --plot p.svg',
  )
  const rows = JSON.parse(stdout)
  expect([code, stderr]).toEqual([0, expect.stringMatching(/4 of 4/)])
  expect(rows.map(({ scheme, batchSize }) => scheme + batchSize)).toEqual(['xor1', 'xor8', 'dpf1', 'dpf8'])
  for (const [i, row] of rows.entries()) {
    const { recordCount, recordBytes, batchSize, scheme, uploadBytes, downloadBytes } = row
    expect(plan({ recordCount, recordBytes, batchSize, scheme }).rows[0]).toMatchObject({
      uploadBytes,
      downloadBytes,
      code: row.code,
    })
    const single = rows[i & 2]
    expect(row.trafficGainOverSingles).toBeCloseTo(
      (batchSize * (single.uploadBytes + single.downloadBytes)) / (uploadBytes + downloadBytes),
      2,
    )
    expect(row.trafficGainOverDownload / (16_000 / (uploadBytes + downloadBytes))).toBeCloseTo(1, 2)
    expect(row).toMatchObject({
      kernels: expect.any(String),
      version: expect.stringMatching(/^\d/),
      serverSpreadMs: expect.any(Number),
    })
  }
  const svg = readFileSync(file('p.svg'), 'utf8')
  expect([svg.match(/<circle/g).length, svg.includes('>batch size<'), svg.includes('NaN')]).toEqual([
    8,
    true,
    false,
  ])
})

test('what cannot be measured says why, and stays text in a spreadsheet', WIDE, async () => {
  const { code, stdout } = await bench(
    '--records 100000 --scheme paillier --code expander:d=3,p=3,=cmd(),subcube:l=2,d=99 --csv',
  )
  expect(code).toBe(0)
  expect(parse(stdout, { columns: true }).map((row) => [row.code, row.reason])).toEqual([
    ['expander:d=3,p=3', expect.stringMatching(/estimated.*--timeout/)],
    ["'=cmd()", expect.stringMatching(/code must be one of/)],
    ['subcube:l=2,d=99', expect.stringMatching(/buckets/)],
  ])
  expect((await bench('--records 20000000 --record-size 1 --scheme xor --timeout 1')).stdout).toMatch(
    /not measured: it took longer/,
  )
})

test("a user's own database is measured as it is, by key and signed too", WIDE, async () => {
  const info = await buildDatabaseFile(new Map(range(300).map((i) => [`k${i}`, `v${i}`])), file('own.pir'), {
    batchSize: 4,
    sign: { key: ownerKey().key },
  })
  const [row] = JSON.parse((await bench('own.pir --json')).stdout)
  expect(row).toMatchObject({
    recordCount: 300,
    batchSize: 4,
    code: info.code,
    uploadBytes: info.uploadBytes,
    buildMs: null,
  })
  expect((await bench('own.pir --batch 2')).code).toBe(2)
  expect(await bench('none.pir')).toMatchObject({ code: 1, stderr: expect.stringMatching(/no such file/) })
})
