// A key finds an entry only if the whole of its tag matches.
import { expect, test } from 'vitest'
import { wantKey } from '../../src/packing/by-key.js'
import { extentFormat, writeEntries } from '../../src/packing/bins/entries.js'
import { keyedFormat } from '../../src/packing/by-key.js'
import { encodeListing } from '../../src/packing/bins/fragments.js'
import { range, seedOf } from '../support/data.js'

const locator = seedOf('a key').subarray(0, 20)
const value = Uint8Array.of(1, 2, 3)
const keyed = { kind: 'keyed', itemCount: 2, itemBytes: 32, choices: 1, lengthBytes: 1, valueBytes: 0 }
const long = encodeListing([[Buffer.from(locator).readBigUInt64LE(), 32]])

test.each([
  ['in a bin', keyed, 8],
  ['in an updatable bin', { ...keyed, updatable: true }, 10],
  ['of a long record', { ...keyed, updatable: true, long }, 10],
])('%s', (_, packing, tagBytes) => {
  const format = packing.long ? extentFormat(keyedFormat(packing)) : keyedFormat(packing)
  const found = (tag) => wantKey(packing, locator).extract([writeEntries(format, [{ tag, value }], 32)])
  expect(found(locator)).toEqual(value)
  for (const bit of range(8 * tagBytes))
    expect(found(locator.with(bit >> 3, locator[bit >> 3] ^ (1 << (bit & 7))))).toBeUndefined()
})
