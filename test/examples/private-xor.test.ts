import { expect, test } from 'vitest'
import { ROOT, start } from '../support/processes.js'
import { WIDE } from '../support/wide.js'

test(
  'the private-xor example fetches correct XORs, with the same traffic whatever the batch',
  WIDE,
  async () => {
    const { code, stdout, stderr } = await start(process.execPath, ['examples/private-xor.js'], { cwd: ROOT })
      .finished
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    const rows = [...stdout.matchAll(/^[a-z ]+?(\d+) +(\d+) +(\d+) +(\d+)$/gm)].map((row) =>
      row.slice(1).map(Number),
    )
    expect(rows.map(([xors]) => xors)).toEqual([22, 22, 1])
    expect(rows.map(([, reads]) => reads <= 63)).toEqual([true, true, true])
    expect(rows.map(([, , ...traffic]) => traffic)).toEqual(rows.map(() => [1, rows[0][3]]))
    expect(stdout).toContain('Every XOR was correct.')
  },
)
