import { expect, test } from 'vitest'
import { measure } from '../../measure/index.js'
import { randomRecords } from '../support/data.js'

const records = randomRecords(100, 9)

test.each(['lattice', 'xor', 'dpf'])(
  'measured bytes are those that the manifest of %s promises',
  async (scheme) => {
    const { info, uploadBytes, downloadBytes } = await measure(records, { scheme, batchSize: 4, runs: 1 })
    expect([uploadBytes, downloadBytes]).toEqual([info.uploadBytes, info.downloadBytes])
  },
)

test("an oblivious lookup counts the key service's bytes too", async () => {
  const table = new Map(records.map((record, i) => [`k${i}`, record]))
  const { info, uploadBytes } = await measure(table, { oblivious: true, batchSize: 4, runs: 1 })
  expect(uploadBytes - info.uploadBytes).toBeGreaterThan(4 * 32)
})
