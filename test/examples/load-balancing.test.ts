import { expect, test } from 'vitest'
import { ROOT, start } from '../support/processes.js'

test('the load-balancing example keeps to four reads a store, where replication needs sixteen', async () => {
  const { code, stdout, stderr } = await start(process.execPath, ['examples/load-balancing.js'], {
    cwd: ROOT,
  }).finished
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  expect(stdout).toMatch(/^storage +1\.95x +2\.00x$/m)
  expect(stdout).toMatch(/^one popular record: worst load +4 +16$/m)
  const loads = [...stdout.matchAll(/worst load +(\d+)/g)].map(([, load]) => Number(load))
  expect(loads.map((load) => load <= 4)).toEqual([true, true, true])
})
