import { expect, test } from 'vitest'
import { ROOT, start } from '../support/processes.js'
import { WIDE } from '../support/wide.js'

test(
  'the waiting example shows batches waiting ten times as long, and longest at the two ends',
  WIDE,
  async () => {
    const { code, stdout, stderr } = await start(process.execPath, ['examples/asynchronous-waiting.js'], {
      cwd: ROOT,
    }).finished
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    expect(stdout).toContain('It serves 4 requests as they come, or 5 in a batch.')
    const rows = stdout.match(/^( +\d+\.\d\d){5}$/gm).map((line) => line.trim().split(/ +/).map(Number))
    expect(rows.map(([rate]) => rate)).toEqual([0.25, 0.5, 1, 1.5, 2])
    for (const [, asynchronous, , batched] of rows) expect(batched).toBeGreaterThan(10 * asynchronous + 1)
    expect(rows[2][3]).toBeLessThan(Math.min(rows[0][3], rows[4][3]))
  },
)
