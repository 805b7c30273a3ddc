import { afterAll, expect, test } from 'vitest'
import { fuzz } from '../support/fuzz.js'
import { scratchFolder } from '../support/processes.js'

const caseCount = Number(process.env.FUZZ_CASES ?? 5000)

test(
  `${caseCount} mutated messages and files cause no crash, hang or large allocation`,
  { timeout: 40 * caseCount },
  async () => {
    const counts = await fuzz(caseCount, scratchFolder(afterAll))
    if (process.env.FUZZ_CASES) console.table(counts)
    for (const { refused, accepted } of Object.values(counts)) expect(refused).toBeGreaterThan(accepted)
  },
)
