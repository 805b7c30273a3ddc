// Ranges, as pages of the disjoint intervals that they cut the keys into. The packing publishes each page's first key, so a
// lookup is one item, whatever the key. Numbers are LEB128.
//
//   index   for each page after the first, how far its first key is past the one before. The first page starts at 0
//   page    for each interval, its value's length plus one (0 for no value) and the value; then how far on the next
//           starts, or zeros to the end

import { concatBytes } from '@noble/hashes/utils.js'
import type { Bytes } from '../base/bytes.js'
import type { Wanted } from './by-key.js'
import { malformedItem } from './bins/entries.js'
import type { RangePacking } from './packing.js'

const MAX_SHIFT = 133n

export function encodeNumber(value: bigint): number[] {
  const bytes: number[] = []
  for (; value >= 0x80n; value >>= 7n) bytes.push(Number(value & 0x7fn) | 0x80)
  return [...bytes, Number(value)]
}

export class NumberReader {
  at = 0

  constructor(private readonly bytes: Uint8Array) {}

  next(): bigint {
    for (let [value, shift] = [0n, 0n]; this.at < this.bytes.length && shift < MAX_SHIFT; shift += 7n) {
      const byte = this.bytes[this.at++]
      value |= BigInt(byte & 0x7f) << shift
      if (byte < 0x80) return value
    }
    throw malformedItem()
  }
}

/** An interval, without the distance that leads to it. */
export function encodeInterval(value: Uint8Array | undefined): Uint8Array {
  return concatBytes(
    Uint8Array.from(encodeNumber(BigInt(value ? value.length + 1 : 0))),
    value ?? new Uint8Array(),
  )
}

const cache = new WeakMap<RangePacking, bigint[]>()

export function pageStarts(packing: RangePacking): bigint[] {
  const starts = cache.get(packing) ?? [0n]
  const reader = new NumberReader(packing.index)
  while (starts.length < packing.itemCount) starts.push(starts[starts.length - 1] + reader.next())
  cache.set(packing, starts)
  return starts
}

/** The search takes the same steps for any key. */
export function wantPoint(packing: RangePacking, point: bigint): Wanted<Bytes | undefined> {
  const starts = pageStarts(packing)
  let page = 0
  for (let step = 2 ** Math.floor(Math.log2(starts.length)); step >= 1; step /= 2) {
    const next = Math.min(page + step, starts.length - 1)
    if (starts[next] <= point) page = next
  }
  function extract([item]: readonly Uint8Array[]): Bytes | undefined {
    const reader = new NumberReader(item)
    let found: Uint8Array | undefined
    for (let start = starts[page], distance; ; start += distance) {
      const length = Number(reader.next()) - 1
      if (reader.at + length > item.length) throw malformedItem()
      if (start <= point) found = length < 0 ? undefined : item.subarray(reader.at, reader.at + length)
      reader.at += Math.max(0, length)
      distance = reader.at < item.length ? reader.next() : 0n
      if (distance === 0n) return found?.slice()
    }
  }
  return { runs: [{ first: page, count: 1 }], extract }
}
