// A real process whose log, worker script or package goes missing.
import { cpSync, existsSync, renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'vite'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, saveDatabase } from '../../server/index.js'
import { writeProject } from '../support/browser.js'
import { hex, randomRecords } from '../support/data.js'
import { CLI, ROOT, scratchFolder, start, startServer } from '../support/processes.js'

const file = scratchFolder(afterAll)
const records = randomRecords(100, 8)
await saveDatabase(await buildDatabase(records), file('db.pir'))

async function works(url) {
  const client = await connect(url, { retries: 0 })
  for (const index of [1, 2, 3]) expect(hex(await client.get([index]))).toEqual(hex([records[index]]))
}

test("it outlives its log's reader", async () => {
  const server = await startServer([file('db.pir')])
  server.child.stderr.destroy()
  await works(server.url)
  expect(await server.stop()).toMatchObject({ code: 0 })
})

test.skipIf(!existsSync('/dev/full'))('and a log on a full disk', async () => {
  const server = start('sh', [
    '-c',
    'exec "$@" 2>/dev/full',
    '-',
    process.execPath,
    CLI,
    'serve',
    file('db.pir'),
    '--port',
    '0',
  ])
  await works((await server.waitFor('stdout', /listening on (\S+)\n/))[1])
  expect(await server.stop()).toMatchObject({ code: 0 })
})

test('a worker that cannot start fails readiness, is logged, and recovers', async () => {
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), file(`copy/${name}`), { recursive: true })
  symlinkSync(join(ROOT, 'node_modules'), file('copy/node_modules'))
  const hook = `const all = []; process.on('worker', (one) => all.push(one)).on('SIGUSR2', () => all.at(-1).terminate())`
  writeFileSync(file('hook.cjs'), hook)
  const env = { NODE_OPTIONS: `--require ${file('hook.cjs')}` }
  const server = await startServer([file('db.pir')], { cli: file('copy/dist/cli/main.js'), env })
  onTestFinished(() => server.stop('SIGKILL'))
  const readiness = (status) =>
    vi.waitFor(async () => expect((await fetch(`${server.url}/v1/ready`)).status).toBe(status), 20_000)
  const [script, hidden] = [file('copy/dist/server/worker.js'), file('hidden.js')]
  async function breakIt() {
    renameSync(script, hidden)
    server.child.kill('SIGUSR2')
    await readiness(503)
  }

  await breakIt()
  await server.waitFor('stderr', /"error".*worker\.js.*cannot start/)
  await expect(works(server.url)).rejects.toHaveProperty('code', 'UNAVAILABLE')
  renameSync(hidden, script)
  await readiness(200)
  await works(server.url)
  await breakIt()
  expect(await server.stop()).toMatchObject({ code: 0 })
})

test('a bundled server says that it cannot find its worker', async () => {
  const main = `import { serve } from 'batchpir/server'
    serve(${JSON.stringify(file('db.pir'))}, { port: 0 }).catch(({ code, message }) => console.log(code, message))`
  writeProject(file('app'), { 'main.js': main, 'package.json': '{ "type": "module" }' })
  await build({ root: file('app'), logLevel: 'error', ssr: { noExternal: true }, build: { ssr: 'main.js' } })
  const { stdout, stderr } = await start(process.execPath, [file('app/dist/main.js')]).finished
  expect(stdout, stderr).toMatch(/^IO cannot find batchpir's worker script.*external/)
})
