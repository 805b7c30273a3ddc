// Long runs and crashes, through real processes.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, openDatabase, saveDatabase } from '../../server/index.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { metric } from '../support/http.js'
import { batchpir, CLI, preloading, scratchFolder, start, startServer } from '../support/processes.js'
import { RELEASE } from '../support/wide.js'

const file = scratchFolder(afterAll)

test('1,000 batches from 8 clients across reloads: none wrong, and memory flat', RELEASE, async () => {
  const versions = []
  const publish = async () => {
    versions.push(randomRecords(40_000, 32, versions.length))
    await saveDatabase(
      await buildDatabase(versions.at(-1), { batchSize: 8, code: 'expander' }),
      file('soak.pir'),
    )
  }
  await publish()
  const server = await startServer([file('soak.pir'), '--threads', '2'])
  onTestFinished(() => server.stop())

  const memory = []
  const seen = new Set()
  let reloads = Promise.resolve()
  async function reload() {
    await publish()
    server.child.kill('SIGHUP')
    await server.waitFor('stderr', new RegExp(`("loaded"[^]*?){${versions.length}}`))
    memory.push(await metric(server.url, 'process_resident_memory_bytes'))
  }
  let done = 0
  async function load(id) {
    const client = await connect(server.url)
    const random = seededRandom(id)
    for (let batch = 0; batch < 125; batch++) {
      const indices = random.many(8, 40_000)
      const fetched = String(hex(await client.get(indices)))
      seen.add(
        versions.findIndex((records) => String(hex(indices.map((index) => records[index]))) === fetched),
      )
      if (++done % 100 === 50) reloads = reloads.then(reload)
    }
  }
  await Promise.all(range(8).map(load))
  await reloads

  expect(seen.has(-1)).toBe(false)
  expect(seen.size).toBeGreaterThan(3)
  // Each version takes over 20 MB once prepared, so keeping the old ones would add over 100 MB.
  expect(Math.min(...memory.slice(-3)) - Math.max(...memory.slice(1, 4))).toBeLessThan(50e6)
})

test.each([
  ['SIGTERM', []],
  ['SIGINT', ['--max-memory', '64']],
  ['SIGKILL', []],
  ['SIGKILL', ['--oblivious']],
])('%s while build %j writes leaves the old database whole', async (signal, flags) => {
  const out = file(`${signal}${flags.length}.pir`)
  writeFileSync(file('small.txt'), 'old\n')
  await batchpir(['build', file('small.txt'), '--out', out, ...flags])
  const before = readFileSync(out)
  writeFileSync(file('large.bin'), Buffer.alloc(2 ** 27))
  const args = [CLI, 'build', file('large.bin'), '--record-size', '65536', '--batch', '2', '--out', out]
  const build = start(process.execPath, [...args, ...flags], { env: preloading('stall-write.js') })
  await build.waitFor('stdout', /stalled\n/)
  const { code } = await build.stop(signal)

  expect(code).toBe(null)
  expect(readFileSync(out).equals(before)).toBe(true)
  expect((await openDatabase(out)).secret() !== undefined).toBe(flags.includes('--oblivious'))
  if (signal !== 'SIGKILL') expect(readdirSync(file()).filter((name) => name.endsWith('.tmp'))).toEqual([])
})
