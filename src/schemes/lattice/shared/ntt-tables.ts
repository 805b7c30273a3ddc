// Roots of unity and slot orders, following SEAL's conventions so that its keys and encodings carry over.
import { DEGREE, invertMod, multiplyMod, powerMod, ROW_SLOTS } from './ring.js'

const ORDER = 2 * DEGREE
const CONSTANT_WORDS = 12

/**
 * The word at which the native kernels' part of a table starts. That part has the plain roots, and then their Shoup
 * quotients.
 */
const PLAIN_START = 16 + 9 * ROW_SLOTS
export const NTT_TABLE_WORDS = PLAIN_START + 2 * DEGREE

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

/** The powers of the root, or of its inverse, in bit-reversed order: butterfly group g uses entry g. */
export function rootPowers(q: number, direction: 'forward' | 'inverse'): Uint32Array {
  const root = direction === 'forward' ? minimalRoot(q) : invertMod(minimalRoot(q), q)
  const powers = new Uint32Array(DEGREE)
  for (let i = 0, power = 1; i < DEGREE; i++, power = multiplyMod(power, root, q))
    powers[reverseBits(i)] = power
  return powers
}

/** The table that the NTT kernels read, as `ntt.ts` and `ntt.c` describe it. */
export function nttTable(q: number, direction: 'forward' | 'inverse'): Uint32Array {
  const powers = rootPowers(q, direction)
  const table = new Uint32Array(NTT_TABLE_WORDS)
  for (const [index, value] of [q, 0x8000, 2 ** 28 - (2 ** 28 % q)].entries())
    table.fill(value, 4 * index, 4 * index + 4)
  function put(group: number, which: number, residue: number): void {
    const quotient = Math.round((residue / q) * 2 ** 32)
    const high = Math.round(quotient / 2 ** 16)
    const low = quotient - high * 2 ** 16
    // The kernel reads the high half as a signed 16-bit number. If that is negative, it is the quotient of
    // residue − q, so the root must be stored in that form too.
    const root = high < 2 ** 15 ? residue : residue - q
    const words = [root, high << 16, (low << 16) | (high & 0xffff)]
    words.forEach((word, row) => {
      table[CONSTANT_WORDS + 36 * (group >> 2) + 4 * (3 * which + row) + (group & 3)] = word
    })
  }
  for (let group = 1; group < ROW_SLOTS; group++)
    [group, 2 * group, 2 * group + 1].forEach((index, which) => put(group, which, powers[index]))
  const scale = invertMod(DEGREE, q)
  put(0, 0, multiplyMod(powers[1], scale, q))
  put(0, 1, scale)
  if (direction === 'inverse') powers.set([scale, multiplyMod(powers[1], scale, q)])
  const radix = 2 ** 32 % q
  // The native forward transform reads quotients as signed numbers, so its roots are stored as signed numbers too.
  table.set(
    powers.map((w) => (direction === 'forward' && 2 * w > q ? w - q : w)),
    PLAIN_START,
  )
  table.set(
    powers.map((w) => Math.round((w * 2 ** 32 - multiplyMod(w, radix, q)) / q)),
    PLAIN_START + DEGREE,
  )
  return table
}

/**
 * The position of each slot in NTT order. Slot i of the first row is the evaluation at ψ^(3^i), and slot i of the
 * second row is the evaluation at ψ^(−3^i).
 */
export function slotPositions(): Uint16Array {
  const positions = new Uint16Array(DEGREE)
  for (let i = 0, exponent = 1; i < ROW_SLOTS; i++, exponent = (exponent * 3) % ORDER) {
    positions[i] = reverseBits((exponent - 1) / 2)
    positions[ROW_SLOTS + i] = reverseBits((ORDER - exponent - 1) / 2)
  }
  return positions
}

/** The permutation of NTT positions that rotates both rows left by `step` slots. */
export function rotationOrder(step: number): Uint16Array {
  const positions = slotPositions()
  const order = new Uint16Array(DEGREE)
  for (let slot = 0; slot < DEGREE; slot++) {
    order[positions[slot]] = positions[(slot & ROW_SLOTS) + ((slot + step) % ROW_SLOTS)]
  }
  return order
}
