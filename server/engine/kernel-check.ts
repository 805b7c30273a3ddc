// Checks the native kernels, by running each one and its WebAssembly counterpart on the same bytes.

import { viewOf } from '../../src/base/bytes.js'
import { bindKernels, type Kernels, type NativeKernels } from '../../src/kernels/kernels.js'
import type { RandomBelow } from '../../src/math/seeded-words.js'
import {
  Machine,
  nttTableAt,
  PAIR_BYTES,
  POLY_BYTES,
  TABLES_END,
} from '../../src/schemes/lattice/server/machine.js'
import { rotationOrder } from '../../src/schemes/lattice/shared/ntt-tables.js'
import { DEGREE, SCAN_PRIMES, SPECIAL_PRIME } from '../../src/schemes/lattice/shared/ring.js'

/** The addresses of four regions: A receives the results, B and C hold operands, and WORK is scratch space. */
const [A, B, C, WORK] = [0, 1, 2, 3].map((i) => TABLES_END + i * 40 * POLY_BYTES)
/** The address of a rotation's permutation. It lies in the scratch space, past the part that the stream kernels use. */
const ORDER = WORK + 2 * POLY_BYTES

type Calls = { [Name in keyof Kernels]?: Parameters<Kernels[Name]> }

/**
 * Returns random arguments for each kernel. The calls share memory, and are ordered so that each finds valid operands.
 */
function callsOf(q: number, from: number, draw: RandomBelow): Calls {
  const outputs = 1 + draw(2)
  const inputs = 17 + draw(3)
  const scale = draw(q)
  const prime = SCAN_PRIMES[draw(2)]
  return {
    forwardNtt: [A, nttTableAt(q, 'forward'), q],
    inverseNtt: [A + POLY_BYTES, nttTableAt(q, 'inverse'), q],
    add: [A, B, q],
    shoupQuotients: [A + 3 * POLY_BYTES, q],
    multiplyAddPair: [A, B, C, q],
    addTensor: [A, A + 2 * POLY_BYTES, B, C, q],
    scaleSigned: [A, draw(2) * B, B + POLY_BYTES, from, scale, q],
    subtractScale: [A, B, scale, q],
    permute: [A, B, ORDER],
    recentre: [A, B, from, q],
    widen: [A, B],
    widenCoefficients: [A, B, q],
    clear: [A, 16 * draw(99)],
    blake2xb: [A, B, draw(99), 1 + draw(2), WORK],
    xorStream: [A, draw(9999), B, draw(99), draw(99), 8 + 12 * draw(2), WORK],
    storePlaintexts: [A, outputs - 1, outputs, 16, inputs, B, POLY_BYTES, inputs - 16, q],
    expandPlaintexts: [
      A,
      outputs - 1,
      outputs,
      draw(15),
      inputs,
      B,
      WORK,
      2,
      nttTableAt(prime, 'forward'),
      prime,
    ],
    storeInput: [A, draw(4), 4, B, POLY_BYTES, q],
  }
}

function copiesRightly({ copyScattered }: NativeKernels): boolean {
  const target = new Uint8Array(6)
  const source = Uint8Array.of(1, 2, 3, 4, 5)
  const moves = Uint32Array.of(4, 0, 1, 3, 0, 0)
  copyScattered(viewOf(target), viewOf(source), new DataView(moves.buffer), 2, 2)
  return target.join('') === '045012'
}

/**
 * Names the first native kernel whose result modulo `q` differs from WebAssembly's, or returns undefined if all agree.
 * `residueOf` generates the operands.
 */
export function differingKernel(
  native: NativeKernels,
  q: number,
  draw: RandomBelow,
  residueOf = (): number => draw(q),
): string | undefined {
  if (!copiesRightly(native)) return 'copyScattered'
  const machines = [0, 1].map(() => Machine.create(WORK + 3 * POLY_BYTES))
  const sides = machines.map(({ memory }, i) => bindKernels(memory, i === 0 ? undefined : native))
  const residues = Uint32Array.from({ length: 3 * DEGREE + 1 }, residueOf)
  const order = rotationOrder(2 ** draw(11))
  for (const machine of machines) {
    for (let at = A; at < WORK; at += residues.byteLength)
      machine.write(at, residues.subarray(0, (WORK - at) / 4))
    machine.write(ORDER, order)
    for (const factor of [C, C + PAIR_BYTES]) bindKernels(machine.memory).shoupQuotients(factor, q)
  }
  function differs(name: string, given: unknown[]): boolean {
    const [wasm, own] = sides.map((kernels, i) => {
      const byName = kernels as Record<keyof Kernels, (...all: unknown[]) => void>
      byName[name as keyof Kernels](...given)
      return Buffer.from(machines[i].memory.buffer, A, B - A)
    })
    return !wasm.equals(own)
  }
  const found = Object.entries(callsOf(q, draw(2) ? q : Math.min(2 * q - 1, SPECIAL_PRIME), draw)).find(
    ([name, given]) => differs(name, given),
  )
  if (found || !SCAN_PRIMES.includes(q)) return found?.[0]
  // The scan is checked on eight chunks. To keep the setup short, the stored limbs of one plaintext and of one input
  // are read as if they were those of many.
  const outputs = 1 + draw(9)
  const inputs = 1 + draw(31)
  for (const kernels of sides) {
    kernels.storeInput(C, 0, 1, B, POLY_BYTES, q)
    kernels.storePlaintexts(C + 4 * POLY_BYTES, 0, 1, 0, 16, B, POLY_BYTES, 16, q)
    for (let i = 0; i < 2 * outputs; i++) kernels.recentre(A + i * POLY_BYTES, B, 2 * q, q)
  }
  return differs('scan', [
    A,
    PAIR_BYTES,
    outputs,
    C,
    256 * inputs,
    inputs,
    C + 4 * POLY_BYTES,
    8,
    draw(2),
    q,
    1 + draw(4),
    8 * 64,
  ])
    ? 'scan'
    : undefined
}
