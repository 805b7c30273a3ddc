import { expect, test } from 'vitest'
import { ROOT, start } from '../support/processes.js'

test('1,000 batches on one client and one server leave memory flat', async () => {
  const { code, stdout, stderr } = await start(
    process.execPath,
    ['--expose-gc', 'test/support/endurance.js'],
    { cwd: ROOT },
  ).finished
  expect([code, stderr]).toEqual([0, ''])
  const { early, late } = JSON.parse(stdout)
  // One leaked ciphertext a batch would add over 50 MB.
  expect(late - early).toBeLessThan(25e6)
})
