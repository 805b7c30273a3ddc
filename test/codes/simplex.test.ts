import { expect, test } from 'vitest'
import { findPairing, simplexCode, tryAllPairings } from '../../src/codes/constructions/hadamard/simplex.js'
import { forEachNormalForm, verifyPairings } from '../../src/codes/verify/pairings.js'
import { range, seededRandom, sequences } from '../support/data.js'
import { checkSums, sampleSums } from '../support/functional.js'
import { sweep } from '../support/wide.js'

const xor = (masks) => masks.reduce((sum, mask) => sum ^ mask, 0)

test.each([2, 3])('s = %i serves every batch of 2^(s−1) XORs, and every shorter one', (s) => {
  const code = simplexCode({ s })
  expect([code.batchSize, code.bucketCount]).toEqual([2 ** (s - 1), 2 ** s - 1])
  for (const masks of sequences(2 ** s, code.batchSize)) checkSums(code, masks)
})

test.each([4, 5])('s = %i serves batches of every kind', (s) => {
  const [code, random] = [simplexCode({ s }), seededRandom(s)]
  for (let trial = 0; trial < 200; trial++)
    for (const masks of Object.values(sampleSums(s, code.batchSize, random))) checkSums(code, masks)
})

sweep([3, 4, 5], (s) => s < 5)(
  'a change of basis brings any batch of s = %i to a normal form that is listed',
  (s) => {
    const random = seededRandom(s)
    const wanted = new Set()
    for (let trial = 0; trial < 300; trial++) {
      const pool = random.many(1 + random.below(2 ** s), 2 ** s - 1).map((value) => value + 1)
      const masks = random.many(2 ** (s - 1) - 1, pool.length).map((i) => pool[i])
      if (xor(masks) === 0) continue
      masks.push(xor(masks))
      const countOf = (mask) => masks.filter((other) => other === mask).length
      const span = [0]
      while (span.length < 2 ** s) {
        const [next] = range(2 ** s)
          .filter((mask) => !span.includes(mask))
          .sort((a, b) => countOf(b) - countOf(a))
        span.push(...span.map((mask) => mask ^ next))
      }
      wanted.add(String.fromCharCode(...masks.map((mask) => span.indexOf(mask)).sort((a, b) => a - b)))
    }
    expect(wanted.size).toBeGreaterThan(2)
    forEachNormalForm(s, (masks) => (wanted.delete(String.fromCharCode(...masks)), true))
    expect([...wanted]).toEqual([])
  },
)

sweep([2, 3, 4, 5], (s) => s < 5)('every normal form of s = %i has a pairing', (s) => {
  expect(verifyPairings(s)).toMatchObject({ holds: true, exhaustive: true })
})

test('the proof fails if one pairing is missing or wrong', () => {
  const spoiling = (spoil) => (s, masks, draw) =>
    (masks.includes(15) ? spoil : (starts) => starts)(findPairing(s, masks, draw))
  for (const spoil of [() => undefined, (starts) => starts.with(0, starts[1])])
    expect(verifyPairings(4, spoiling(spoil))).toMatchObject({
      holds: false,
      failingBatch: expect.arrayContaining([15]),
    })
})

test('the search that backs up the local one is complete', () => {
  expect(verifyPairings(4, (_, masks) => tryAllPairings(masks)).holds).toBe(true)
  expect(tryAllPairings([1, 2, 3, 4])).toBeUndefined()
})
