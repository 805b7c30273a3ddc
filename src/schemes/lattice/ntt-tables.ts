// Roots of unity and slot orders, following SEAL's conventions so that its keys and encodings carry over.
import { DEGREE, invertMod, multiplyMod, powerMod, ROW_SLOTS } from './ring.js'

const ORDER = 2 * DEGREE

export const NTT_TABLE_WORDS = 6 * ROW_SLOTS

function reverseBits(index: number): number {
  let reversed = 0
  for (let bit = 1; bit < DEGREE; bit <<= 1) reversed = (reversed << 1) | (index & bit ? 1 : 0)
  return reversed
}

/** The smallest primitive root of unity of order 8192. */
export function minimalRoot(q: number): number {
  let root = 1
  for (let base = 2; powerMod(root, DEGREE, q) !== q - 1; base++) root = powerMod(base, (q - 1) / ORDER, q)
  const square = multiplyMod(root, root, q)
  let smallest = root
  for (let i = 0; i < DEGREE; i++, root = multiplyMod(root, square, q)) smallest = Math.min(smallest, root)
  return smallest
}

/** The table that the NTT kernels read: rows of roots g, 2g and 2g+1, each followed by its Shoup quotients. */
export function nttTable(q: number, direction: 'forward' | 'inverse'): Uint32Array {
  const root = direction === 'forward' ? minimalRoot(q) : invertMod(minimalRoot(q), q)
  const powers = new Uint32Array(DEGREE)
  for (let i = 0, power = 1; i < DEGREE; i++, power = multiplyMod(power, root, q))
    powers[reverseBits(i)] = power
  const table = new Uint32Array(NTT_TABLE_WORDS)
  for (let group = 1; group < ROW_SLOTS; group++) {
    for (const [which, index] of [group, 2 * group, 2 * group + 1].entries()) {
      table[2 * which * ROW_SLOTS + group] = powers[index]
      table[(2 * which + 1) * ROW_SLOTS + group] = Number((BigInt(powers[index]) << 32n) / BigInt(q))
    }
  }
  return table
}

/** Where each slot sits in NTT order. Slot i of the first row is the evaluation at ψ^(3^i); the second negates the exponent. */
export function slotPositions(): Uint16Array {
  const positions = new Uint16Array(DEGREE)
  for (let i = 0, exponent = 1; i < ROW_SLOTS; i++, exponent = (exponent * 3) % ORDER) {
    positions[i] = reverseBits((exponent - 1) / 2)
    positions[ROW_SLOTS + i] = reverseBits((ORDER - exponent - 1) / 2)
  }
  return positions
}

/** The permutation of NTT positions that turns both rows left by `step` slots. */
export function rotationOrder(step: number): Uint16Array {
  const positions = slotPositions()
  const order = new Uint16Array(DEGREE)
  for (let slot = 0; slot < DEGREE; slot++) {
    order[positions[slot]] = positions[(slot & ROW_SLOTS) + ((slot + step) % ROW_SLOTS)]
  }
  return order
}
