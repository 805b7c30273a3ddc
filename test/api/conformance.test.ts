// Every code over every scheme, by index through HTTP and by key in process.
// Short of a release, every code runs on one scheme and every scheme on three codes.
// A new code or scheme is covered by its line in the table.
import { describe, expect } from 'vitest'
import { FITTING } from '../../src/codes/catalogue/families.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { buildForTest, deploy, fetchInProcess } from '../support/servers.js'
import { MAIN_CODES, sweep } from '../support/wide.js'

describe.each(Object.keys(SCHEME_MODELS))('%s', (scheme) => {
  // Paillier takes tens of milliseconds for every bucket.
  const [recordCount, batchSize] = scheme === 'paillier' ? [23, 2] : [503, 7]
  const records = randomRecords(recordCount, 11)

  const isQuick = (code) => scheme === 'lattice' && code === 'expander'
  const isWide = (code) => scheme === 'xor' || MAIN_CODES.includes(code)

  sweep(
    Object.keys(FITTING),
    isQuick,
    isWide,
  )('with %s, by index and by key', async (code) => {
    const indexed = await deploy(records, { scheme, code, batchSize })
    const indices =
      scheme === 'paillier'
        ? [0, recordCount - 1]
        : [...range(batchSize), recordCount - 1, ...seededRandom(code).many(20, recordCount)]
    expect(indexed.client.info.code.split(':')[0]).toBe(code)
    expect(hex(await indexed.client.get(indices))).toEqual(hex(indices.map((index) => records[index])))

    const keyed = await buildForTest(new Map(records.map((record, i) => [`key ${i}`, record])), {
      scheme,
      code,
      batchSize,
    })
    expect(hex(await fetchInProcess(keyed, ['absent', 'key 22']))).toEqual(hex([undefined, records[22]]))
  })
})
