import { expect, onTestFinished, test } from 'vitest'
import { protocolVersionOf } from '../../protocol/versions.js'
import { FITTING } from '../../src/codes/catalogue/families.js'
import { chooseForms } from '../../src/pir/planner.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { score } from '../../src/schemes/scheme.js'

test.each([
  [{ scheme: 'lattice', code: 'expander:d=3', packing: { kind: 'fixed' }, format: {} }, 1],
  [{ scheme: 'dpf' }, 2],
  [{ code: 'halves' }, 2],
  [{ format: { multiple: true } }, 2],
  [{ packing: { kind: 'keyed', keyParts: 2 } }, 2],
  [{ packing: { kind: 'grouped', long: new Uint8Array() } }, 2],
  [{ scheme: 'dpf', packing: { kind: 'grouped', updatable: true } }, 3],
])('%j has protocol version %i', (description, version) =>
  expect(protocolVersionOf(description)).toBe(version),
)

test('a later code raises the protocol version of an updatable database too', () => {
  FITTING.later = { protocolVersion: 9 }
  onTestFinished(() => delete FITTING.later)
  expect(protocolVersionOf({ code: 'later:a=1', packing: { kind: 'grouped', updatable: true } })).toBe(9)
})

test('a layout that needs no fallback is not bound by one', () => {
  const shape = { bucketCount: 5000, bucketSize: 60_000, symbolBytes: 32, failureLog2: -40 }
  const [bound, free] = [1, 2].map((version) => chooseForms('lattice', shape, undefined, version))
  expect([bound.fallback !== undefined, free.fallback !== undefined]).toEqual([true, false])
  const [before, after] = [bound, free].map(({ parameters }) => SCHEME_MODELS.lattice.cost(shape, parameters))
  expect(score(after)).toBeLessThan(score(before))
  expect(after.queryBytes + after.answerBytes).toBeLessThan(15e6)
})
