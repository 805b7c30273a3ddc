import { expect, test } from 'vitest'
import { asynchronousCodeFromGraph } from '../../src/codes/constructions/graphs/given.js'
import { verifyRecoverySets } from '../../src/codes/verify/recovery-sets.js'
import { allBatches, checkAllBatches } from '../support/codes.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

/** By brute force: two parities that share two records, or three that share a different record in each pair. */
function hasShortCycle(parities) {
  const shared = (a, b) => parities[a].filter((record) => parities[b].includes(record))
  const isTriangle = ([a, b, c]) => new Set([...shared(a, b), ...shared(b, c), ...shared(a, c)]).size === 3
  return (
    [...allBatches(parities.length, 2, 'distinct')].some(([a, b]) => shared(a, b).length > 1) ||
    [...allBatches(parities.length, 3, 'distinct')].some(isTriangle)
  )
}

test('a random graph is taken exactly when its girth is 8 or more, and then keeps its claims', () => {
  const random = seededRandom('graphs')
  const outcomes = new Set()
  for (let trial = 0; trial < 300; trial++) {
    const [recordCount, degree] = [2 + random.below(5), 1 + random.below(3)]
    const joined = range(recordCount).map(() => random.distinct(degree, 4 * degree))
    const parities = range(4 * degree)
      .map((parity) => range(recordCount).filter((record) => joined[record].includes(parity)))
      .filter(({ length }) => length > 0)
    const build = () => asynchronousCodeFromGraph({ recordCount, parities })
    if (hasShortCycle(parities)) {
      const { message } = thrownBy(build)
      const steps = [...message.matchAll(/(record|parity) (\d+)/g)].map(([, kind, i]) => ({
        [kind]: Number(i),
      }))
      for (const [i, step] of steps.entries()) {
        const { record, parity } = { ...step, ...steps.at(i - 1) }
        expect(parities[parity]).toContain(record)
      }
      outcomes.add(`cycle of ${steps.length}`)
    } else {
      expect(build()).toMatchObject({ asynchronousBatchSize: degree, batchSize: degree + 1 })
      checkAllBatches(build())
      expect(verifyRecoverySets(build())).toMatchObject({ holds: true, exhaustive: true })
      outcomes.add(`degree ${degree}`)
    }
  }
  expect([...outcomes].sort()).toEqual(['cycle of 4', 'cycle of 6', 'degree 1', 'degree 2', 'degree 3'])
})

test.each([
  [{ recordCount: 2, parities: [[0]] }, /record 1 is in no parity/],
  [{ recordCount: 2, parities: [[0, 1, 0]] }, /lists record 0 twice/],
  [{ recordCount: 2, parities: [[0, 2]] }, /a record of parity 0 must be an integer from 0 to 1/],
  [{ recordCount: 2, parities: [[0, 1], []] }, /parity 1 must list/],
  [{ recordCount: 2 }, /parities must be/],
  [undefined, /recordCount/],
])('%j is refused', (graph, message) => {
  expect(thrownBy(() => asynchronousCodeFromGraph(graph))).toMatchObject(failure('INVALID_ARGUMENT', message))
})
