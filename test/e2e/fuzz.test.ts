import { expect, onTestFinished, test } from 'vitest'
import { fuzz } from '../support/fuzz.js'
import { scratchFolder } from '../support/processes.js'
import { RELEASE } from '../support/wide.js'

const { FUZZ_CASES } = process.env
const RUNS = FUZZ_CASES
  ? [[Number(FUZZ_CASES), {}]]
  : [
      [1500, {}],
      [5000, RELEASE],
    ]

for (const [caseCount, tier] of RUNS) {
  test(
    `${caseCount} mutated messages and files cause no crash, hang or large allocation`,
    { ...tier, timeout: Math.max(200_000, 40 * caseCount) },
    async () => {
      const counts = await fuzz(caseCount, scratchFolder(onTestFinished))
      if (FUZZ_CASES) console.table(counts)
      for (const { refused, accepted } of Object.values(counts)) expect(refused).toBeGreaterThan(accepted)
    },
  )
}
