import { chacha20 } from '@noble/ciphers/chacha.js'
import { describe, expect, test, vi } from 'vitest'
import { parseManifest } from '../../protocol/manifest.js'
import { encodeQuery } from '../../protocol/messages.js'
import { plan } from '../../protocol/plan.js'
import { createMemory, loadKernels } from '../../src/kernels/kernels.js'
import { dpfClient } from '../../src/schemes/dpf/client.js'
import { dpfModel } from '../../src/schemes/dpf/model.js'
import { dpfSelection, dpfServer } from '../../src/schemes/dpf/server.js'
import { answerOne, ONE_AT_A_TIME, prepareAll } from '../../src/schemes/servers.js'
import { allocate } from '../../src/schemes/xor/scan.js'
import { hex, randomRecords, range, readerOf, seededRandom } from '../support/data.js'
import { evaluateLeaf, opensslBlock, partsOf, setupOf } from '../support/dpf.js'
import { bytesOf, post } from '../support/http.js'
import { deploy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const nobleBlock = (key, nonce) => chacha20(Uint8Array.from(key), Uint8Array.from(nonce), new Uint8Array(64))

/** The kernel's bits for some columns, from a scratch space that starts dirty and must not be overrun. */
function expander(setup, most) {
  const scratchBytes = dpfSelection.scratchBytes(most)
  const memory = createMemory(scratchBytes + 128)
  const opened = { kernels: loadKernels(memory), bytes: new Uint8Array(memory.buffer).fill(0xa5) }
  return (query, bucket, firstColumn, columnCount) => {
    const at = dpfSelection.open(setup, query)({ bucket, firstColumn, columnCount }, opened, 64)
    const margins = [
      ...opened.bytes.subarray(0, 64),
      ...opened.bytes.subarray(64 + scratchBytes, 128 + scratchBytes),
    ]
    if (margins.some((byte) => byte !== 0xa5)) throw new Error('it wrote outside its scratch space')
    return opened.bytes.slice(at, at + Math.ceil(columnCount / 8))
  }
}

function differences(a, b) {
  const places = []
  a.forEach(
    (byte, i) =>
      byte !== b[i] &&
      places.push(...range(8).flatMap((bit) => (((byte ^ b[i]) >> bit) & 1 ? [8 * i + bit] : []))),
  )
  return places
}

test.each([1, 2, 7, 8, 9, 100, 511, 512, 513, 1024, 1025, 1537, 2049])(
  'of %i columns, the two keys differ at the wanted one alone, whichever it is',
  async (count) => {
    const setup = setupOf(count, count)
    const { messages } = await dpfClient.query(setup, range(count))
    const expand = expander(setup, count)
    const found = range(count).map((bucket) =>
      String(differences(...messages.map((query) => expand(query, bucket, 0, count)))),
    )
    expect(found).toEqual(range(count).map(String))
  },
)

test.each([5, 513, 5000, 70_001, 2 ** 20, 2 ** 31 - 1])(
  'of %i columns, the kernel expands any run as noble and OpenSSL do',
  async (count) => {
    const [setup, random] = [setupOf(3, count), seededRandom(count)]
    const positions = [0, count - 1, random.below(count)]
    const { messages } = await dpfClient.query(setup, positions)
    for (let trial = 0; trial < 60; trial++) {
      const bucket = trial % 3
      const first = 8 * Math.floor(Math.max(0, positions[bucket] - random.below(3000)) / 8)
      const length = Math.min(count - first, 3008 + random.below(5000))
      const leaves = range(Math.ceil(length / 512) + 1).map((i) => Math.floor(first / 512) + i)
      const bits = messages.map((query) => {
        const actual = expander(setup, length)(query, bucket, first, length)
        const blockOf = trial % 2 === 0 ? nobleBlock : opensslBlock
        const expected = Buffer.concat(
          leaves.map((leaf) => evaluateLeaf(query, count, bucket, leaf, blockOf)),
        )
        expect(hex([actual])).toEqual(hex([expected.subarray((first % 512) / 8).subarray(0, actual.length)]))
        return actual
      })
      expect(differences(...bits)).toEqual([positions[bucket] - first])
    }
  },
)

test.each([
  [70_000, 3, 2 ** 18],
  [20_011, 1000, undefined],
])(
  '%i columns of %i bytes come back across slabs and memories',
  async (count, symbolBytes, bytesPerMemory) => {
    const setup = setupOf(2, count, symbolBytes)
    const buckets = [0, 1].map((bucket) => randomRecords(count, symbolBytes, bucket))
    const read = readerOf((bucket, first) => buckets[bucket][first])
    const prepared = prepareAll(
      dpfServer,
      setup,
      read,
      undefined,
      allocate(dpfSelection, setup, ONE_AT_A_TIME, bytesPerMemory),
    )
    expect(dpfServer.partCount(setup)).toBeGreaterThan(2)
    for (const positions of [
      [0, count - 1],
      [8319, 8320],
      ...range(5).map((i) => seededRandom(i).many(2, count)),
    ]) {
      const { messages, secret } = await dpfClient.query(setup, positions)
      const answers = messages.map((query) => answerOne(dpfServer, setup, prepared, query, dpfModel))
      expect(hex(await dpfClient.decode(setup, secret, answers))).toEqual(
        hex(positions.map((at, i) => buckets[i][at])),
      )
    }
  },
)

describe("one server's key", () => {
  const KEY_COUNT = 2000

  // The columns leave part of the last byte unused, and then part of the tree.
  test.each([
    [13, [0, 12]],
    [2500, [0, 511, 2499]],
  ])(
    'for %i columns has bits that are each fair, and pairwise independent, or always zero',
    WIDE,
    async (count, positions) => {
      const { depth, controlStart, leafStart, keyBytes } = partsOf(count)
      const random = seededRandom('coins')
      const source = vi
        .spyOn(crypto, 'getRandomValues')
        .mockImplementation((bytes) => (bytes.set(random.bytes(bytes.length)), bytes))
      const controls = range(1 + 2 * depth).map((i) => 8 * controlStart + i)
      const isUnused = (bit) => bit > controls.at(-1) && bit < 8 * leafStart
      for (const position of positions) {
        const { messages } = await dpfClient.query(setupOf(KEY_COUNT, count), Array(KEY_COUNT).fill(position))
        for (const query of messages) {
          const bitOf = (key, bit) => (query[8 + key * keyBytes + (bit >> 3)] >> (bit & 7)) & 1
          const shareOf = (read) => range(KEY_COUNT).filter(read).length / KEY_COUNT
          const shares = range(8 * keyBytes).map((bit) => shareOf((key) => bitOf(key, bit)))
          expect(new Set(shares.filter((_, bit) => isUnused(bit)))).toEqual(new Set([0]))
          // Five standard deviations. The server's own selector bit at the wanted column must be fair too.
          const others = [
            ...controls.flatMap((a) =>
              controls.filter((b) => b < a).map((b) => shareOf((key) => bitOf(key, a) ^ bitOf(key, b))),
            ),
            shareOf(
              (key) =>
                (evaluateLeaf(query, count, key, position >> 9)[(position % 512) >> 3] >> (position & 7)) & 1,
            ),
          ]
          for (const share of [...shares.filter((_, bit) => !isUnused(bit)), ...others])
            expect(Math.abs(share - 0.5)).toBeLessThan(2.5 / Math.sqrt(KEY_COUNT))
        }
      }
      source.mockRestore()
    },
  )

  test('takes its salt and seeds from the secure source, and shares no seed with the other', async () => {
    const source = vi.spyOn(crypto, 'getRandomValues')
    const { messages } = await dpfClient.query(setupOf(3, 2500), [0, 1, 2])
    const drawn = Buffer.concat(source.mock.results.map(({ value }) => value))
    source.mockRestore()
    const { keyBytes } = partsOf(2500)
    const roots = messages.flatMap((query) =>
      range(3).map((i) => query.subarray(8 + i * keyBytes).subarray(0, 16)),
    )
    expect([messages[0].subarray(0, 8), ...roots].every((bytes) => drawn.includes(bytes))).toBe(true)
    expect(new Set(hex(roots)).size).toBe(6)
    expect(roots.slice(0, 3).some((root) => Buffer.from(messages[1]).includes(root))).toBe(false)
  })
})

test('a malformed key gets a 400, and the next query is answered', async () => {
  const records = randomRecords(5000, 64)
  const { urls, client } = await deploy(records, { scheme: 'dpf', batchSize: 2 })
  const manifest = parseManifest(await bytesOf(fetch(`${urls[0]}/v1/manifest`)))
  const { shape, parameters } = manifest.shards[0].setup
  const { keyBytes, leafStart } = partsOf(Math.ceil(shape.bucketSize / parameters.symbolsPerColumn))
  const payload = new Uint8Array(8 + shape.bucketCount * keyBytes)
  for (const [sent, message] of [
    [payload.with(payload.length - keyBytes + leafStart - 1, 0x80), /unused control bit/],
    [payload.subarray(1), /bytes of payload/],
  ]) {
    const response = await post(urls[0], (await encodeQuery(manifest, 0, sent)).body)
    expect([response.status, await response.json()]).toMatchObject([
      400,
      { message: expect.stringMatching(message) },
    ])
  }
  expect(hex(await client.get([4999]))).toEqual(hex([records[4999]]))
})

test.each([
  [2 ** 20, 256, 189_000],
  [10 * 2 ** 20, 256, 239_000],
  [2 ** 20, 1, 2000],
])('%i records in batches of %i take under %i bytes', WIDE, (recordCount, batchSize, limit) => {
  const [{ uploadBytes, downloadBytes }] = plan({
    recordCount,
    recordBytes: 32,
    batchSize,
    scheme: 'dpf',
  }).rows
  expect(uploadBytes + downloadBytes).toBeLessThan(limit)
})

// Two servers of different releases must write the same manifest.
test('the columns that it chooses are fixed', () => {
  const shapes = [
    [1, 2 ** 20, 32],
    [472, 6666, 32],
    [472, 66_660, 32],
    [55, 10 ** 6, 1],
    [55, 5000, 17],
    [3, 40, 9000],
  ]
  expect(shapes.map((sizes) => dpfModel.choose(setupOf(...sizes).shape).symbolsPerColumn))
    .toMatchInlineSnapshot(`
    [
      2,
      1,
      1,
      31,
      3,
      1,
    ]
  `)
})
