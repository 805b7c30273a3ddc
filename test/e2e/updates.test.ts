// Updaters in processes of their own, killed at seeded moments, while a server follows the file.
import { readFileSync, watch } from 'node:fs'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, openDatabase, saveDatabase } from '../../server/index.js'
import { hex, range, seededRandom } from '../support/data.js'
import { CLI, ROOT, scratchFolder, start } from '../support/processes.js'
import { serveForTest } from '../support/servers.js'

const file = scratchFolder(afterAll)
const fixed = new Map(range(100).map((i) => [`fixed ${i}`, Buffer.alloc(200, i)]))

/** An update locks, writes and unlocks, so a count of changes can end at any of its steps. */
function changesInFolder(count) {
  return new Promise((resolve) => {
    const watcher = watch(file(), () => --count === 0 && resolve(watcher.close()))
    onTestFinished(() => watcher.close())
  })
}

test('kill -9 loses no finished update and leaves none in part, with two updaters and lookups running', async () => {
  await saveDatabase(await buildDatabase(fixed, { spare: 20, batchSize: 64 }), file('db.pir'))
  const server = await serveForTest(file('db.pir'), { watch: true })
  const client = await connect(server.url)
  const random = seededRandom('kills')
  const finished = []
  const doubtful = []
  let isDone = false
  const looking = (async () => {
    while (!isDone)
      expect(hex(await client.lookup(['fixed 7', 'absent']))).toEqual(hex([fixed.get('fixed 7'), undefined]))
  })()
  async function updateAndDie(name) {
    for (const life of range(8)) {
      const updater = start(
        process.execPath,
        ['test/support/updater.js', file('db.pir'), name, 1000 * life],
        { cwd: ROOT },
      )
      await updater.waitFor('stdout', /\n/)
      await changesInFolder(1 + random.below(60))
      const numbers = (await updater.stop('SIGKILL')).stdout.trim().split('\n').map(Number)
      finished.push(...numbers.map((number) => [name, number]))
      doubtful.push([name, numbers.at(-1) + 1])
    }
  }
  await Promise.all(['x', 'y'].map(updateAndDie)).finally(() => (isDone = true))
  await looking

  await server.reload()
  const keysOf = (list) => list.flatMap(([name, number]) => [`${name} ${number} a`, `${name} ${number} b`])
  expect(hex(await client.lookup(keysOf(finished)))).toEqual(
    hex(finished.flatMap(([, number]) => Array(2).fill(Buffer.alloc(200, number)))),
  )
  const halves = hex(await client.lookup(keysOf(doubtful)))
  expect(halves.filter((_, i) => i % 2)).toEqual(halves.filter((_, i) => i % 2 === 0))
  expect((await openDatabase(file('db.pir'))).info.recordCount).toBe(
    100 + 2 * finished.length + halves.filter(Boolean).length,
  )
})

test.each([1, 5000])(
  'a disk that fills during an update of %i records leaves the state before',
  async (count) => {
    const path = file('full.pir')
    const table = new Map(range(20).map((i) => [`${i}`, Buffer.from(`"${'v'.repeat(900)}"`)]))
    await saveDatabase(await buildDatabase(table, { spare: 50, format: { kind: 'json' } }), path)
    const before = readFileSync(path)
    const input = JSON.stringify(Object.fromEntries(range(count).map((i) => [`new ${i}`, 'w'.repeat(900)])))
    // A limit on the size of files fails a write part way, as a full disk does.
    const limited = `trap '' XFSZ; ulimit -f ${Math.ceil(before.length / 512)}; exec "$@"`
    const args = ['-c', limited, '-', process.execPath, CLI, 'update', path, '-', '--format', 'json']
    expect(await start('sh', args, { input }).finished).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/too large/),
    })
    expect(readFileSync(path).equals(before)).toBe(true)
  },
)
