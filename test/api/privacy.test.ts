// The privacy rules, as an observer of the wire sees them. Rule 2 is tested with the manifest.
import { expect, test } from 'vitest'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, randomRecords } from '../support/data.js'
import { deploy, failure } from '../support/servers.js'
import { only, SCHEMES, sweepSuites, WIDE } from '../support/wide.js'

const records = randomRecords(60, 8)

sweepSuites(SCHEMES, only('xor'))('%s', (scheme) => {
  const options = { scheme, batchSize: 4 }

  test('what the server sees depends only on the number of rounds', async () => {
    const { client, watcher } = await deploy(records, options)
    const viewOf = async (indices) => (await client.get(indices), watcher.view())
    const round = await viewOf([0, 1, 2, 3])
    expect(round).toHaveLength(SCHEME_MODELS[scheme].serverCount)
    for (const indices of [[], [59], [7, 7, 7, 7]]) expect(await viewOf(indices)).toEqual(round)
    for (const indices of [[1, 2, 3, 4, 5], Array(8).fill(0)])
      expect(await viewOf(indices)).toEqual([...round, ...round])
  })

  test('two queries for the same batch share no run of their payloads', async () => {
    const { client, watcher } = await deploy(records, options)
    await client.get([1, 2])
    const [first] = watcher.log.splice(0)
    await client.get([1, 2])
    expect(Buffer.from(watcher.log[0].sent).includes(Buffer.from(first.sent.subarray(-12)))).toBe(false)
  })

  test('a damaged response is an error', async () => {
    const { client, watcher } = await deploy(records, options)
    const flip = (share) => (bytes) => ((bytes[Math.floor(share * (bytes.length - 1))] ^= 1), bytes)
    const longer = (bytes) => Buffer.concat([bytes, bytes, Buffer.alloc(300)])
    for (const response of [
      flip(0),
      flip(0.5),
      flip(1),
      (bytes) => bytes.subarray(0, -1),
      () => new Uint8Array(),
      longer,
    ]) {
      watcher.alter = { response }
      await expect(client.get([3])).rejects.toMatchObject(failure('DECODING_FAILED'))
    }
  })

  test.each([8, 300])(
    'a client with a stale manifest refreshes, and gets the new %i-byte record',
    WIDE,
    async (size) => {
      const { client, watcher } = await deploy(randomRecords(60, 308 - size, 'old'), options)
      const fresh = randomRecords(70, size, 'new')
      const rebuilt = await deploy(fresh, options)
      watcher.alter = { redirect: rebuilt.urls }
      expect(hex(await client.get([3]))).toEqual(hex([fresh[3]]))
      expect(client.info.id).toBe(rebuilt.database.info.id)
    },
  )
})
