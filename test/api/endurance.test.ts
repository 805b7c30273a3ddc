import { expect, test } from 'vitest'
import { ROOT, start } from '../support/processes.js'
import { RELEASE } from '../support/wide.js'

/** Left alone, V8 resizes each thread's young generation as it goes, which moves resident memory by up to 30 MB. */
const NODE_FLAGS = ['--expose-gc', '--max-semi-space-size=1']

test.each([
  ['flat', 4000, 8, 1000],
  ['product', 40_000, 256, 500],
])('many %s queries from one client to one server leave memory flat', RELEASE, async (_, ...sizes) => {
  const { code, stdout, stderr } = await start(
    process.execPath,
    [...NODE_FLAGS, 'test/support/endurance.js', ...sizes.map(String)],
    { cwd: ROOT },
  ).finished
  expect([code, stderr]).toEqual([0, ''])
  const { early, late } = JSON.parse(stdout)
  // Warming up adds under 10 MB, and one leaked ciphertext a batch over 35.
  expect(late - early).toBeLessThan(25e6)
})
