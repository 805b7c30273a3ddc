// The published test vectors. The Python client, which shares no code with this, checks them too.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { createCodec } from '../../client/index.js'
import { storedItems } from '../../protocol/description.js'
import { parseManifest } from '../../protocol/manifest.js'
import { revisionOfCheckpoint } from '../../protocol/revisions.js'
import { decodeRevision } from '../../protocol/revisions.js'
import { createResponder } from '../../server/index.js'
import { Database } from '../../server/store/database.js'
import { rebuildCode } from '../../src/codes/catalogue/families.js'
import { probedKeys, soughtDomain } from '../../src/keys/domain.js'
import { KEY_RULES } from '../../src/keys/rules.js'
import { locate } from '../../src/keys/locator.js'
import { soughtPoint } from '../../src/keys/range.js'
import { createPermutation } from '../../src/math/permutation.js'
import { SeededWords } from '../../src/math/seeded-words.js'
import { binsOfKey } from '../../src/packing/by-key.js'
import { ItemTable } from '../../src/packing/item-table.js'
import { hex, range } from '../support/data.js'
import { evaluateLeaf } from '../support/dpf.js'

const vectors = JSON.parse(readFileSync(new URL('../../docs/vectors.json', import.meta.url), 'utf8'))
const bytes = (text) => new Uint8Array(Buffer.from(text, 'hex'))
const seed = bytes(vectors.seed)

test.each(vectors.permutations)('the permutation of $size', ({ label, size, firstWords, images }) => {
  expect([...new SeededWords(seed, label).read(0, firstWords.length)]).toEqual(firstWords)
  expect(images.map(([x]) => [x, createPermutation(size, seed, label).forward(x)])).toEqual(images)
})

test.each(vectors.codes)(
  '$code on $itemCount items',
  ({ code: spec, itemCount, batchItems, bucketCount, bucketSize, symbols }) => {
    const code = rebuildCode(spec, { recordCount: itemCount, batchSize: batchItems, seed })
    expect([code.bucketCount, code.bucketSize(0)]).toEqual([bucketCount, bucketSize])
    for (const { bucket, position, items } of symbols)
      expect(
        code
          .terms(bucket, position)
          .map(({ record }) => record)
          .sort((a, b) => a - b),
      ).toEqual(items)
  },
)

test.each(vectors.keys)(
  'the key $key under $keyRule',
  ({ keyRule, key, normal, locator, homeCount, homes, updatableHomes }) => {
    expect(KEY_RULES[keyRule].normalize(key)).toBe(normal)
    expect(hex([locate(seed, normal)])).toEqual([locator])
    const packing = { kind: 'keyed', itemCount: homeCount, choices: 2 }
    expect([packing, { ...packing, updatable: true }].map((one) => binsOfKey(one, bytes(locator)))).toEqual([
      homes,
      updatableHomes,
    ])
  },
)

test.each(vectors.domains)('the name $key', ({ key, probes, keysThatCount }) => {
  expect(
    probedKeys(soughtDomain(key), probes).map(({ key, depth }) =>
      depth > 0 ? Buffer.from(key).toString() : null,
    ),
  ).toEqual(keysThatCount)
})

test.each(vectors.addresses)('the address $key', ({ key, number }) => {
  expect(String(soughtPoint(key, 'ip'))).toBe(number)
})

test.each(vectors.databases)(
  'a database $about',
  async ({ manifest, version, revision, items, publicKey, lookups, exchange }) => {
    const { database: description, signed, ...parsed } = parseManifest(bytes(manifest))
    expect(hex([parsed.hash])).toEqual([version])
    const { itemCount, itemBytes } = storedItems(description)
    const table = new ItemTable(itemCount, itemBytes)
    items.forEach((item, i) => table.write(i, bytes(item)))
    const state = revision && decodeRevision(bytes(revision), revision.length / 2)
    if (signed) expect(revisionOfCheckpoint(signed.checkpoint).number).toBe(state.number)
    const responder = await createResponder(new Database(description, table, undefined, state))
    expect(hex([responder.manifest, await responder.answer(bytes(exchange.query))])).toEqual([
      manifest,
      exchange.answer,
    ])

    const codec = createCodec(bytes(manifest), { serverCount: 2, publicKey })
    for (const { key, index, value } of lookups) {
      const query = await (key === undefined ? codec.get([index]) : codec.lookup([key]))
      const found = await query.decode(
        await Promise.all(query.messages.map(({ body }) => responder.answer(body))),
      )
      expect(hex(found)).toEqual([value ?? undefined])
    }
  },
)

test('the DPF keys expand to bits that differ in the wanted column alone', () => {
  const { columnCount, wantedColumns, queries, bitsOfSecondBucket } = vectors.dpf
  const bits = queries.map((query) =>
    Buffer.concat(range(4).map((leaf) => evaluateLeaf(bytes(query), columnCount, 1, leaf))),
  )
  expect(hex(bits)).toEqual(bitsOfSecondBucket)
  expect(range(columnCount).filter((x) => ((bits[0][x >> 3] ^ bits[1][x >> 3]) >> (x & 7)) & 1)).toEqual([
    wantedColumns[1],
  ])
})
