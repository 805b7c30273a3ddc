import { createHash } from 'node:crypto'
import { rename } from 'node:fs/promises'
import { appendFileSync, copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { encodeEvaluationRequest } from '../../protocol/evaluations.js'
import { buildDatabase, grantBatches, openDatabase, saveDatabase } from '../../server/index.js'
import { batchesLeft, spendGrant } from '../../server/store/grants.js'
import { Ledger } from '../../server/store/ledger.js'
import { hex, randomRecords, range } from '../support/data.js'
import { batchpir, scratchFolder, startServer } from '../support/processes.js'
import { failure, serveForTest } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

vi.mock('node:fs/promises', async (original) => {
  const fs = await original()
  return { ...fs, rename: vi.fn(fs.rename) }
})

const file = scratchFolder(afterAll)
const records = randomRecords(20, 6)
const build = () => buildDatabase(records, { oblivious: true, batchSize: 2 })
const database = await build()
await saveDatabase(database, file('db.pir'))

const element = () => ristretto255_oprf.oprf.blind(Uint8Array.of(1)).blinded
const requestOf = (elements = [element(), element()], of = database.description) =>
  encodeEvaluationRequest(of, elements).body
const post = (url, token, body = requestOf()) =>
  fetch(`${url}/v1/evaluate`, {
    method: 'POST',
    body,
    headers: token ? { authorization: `Bearer ${token}` } : {},
  }).then(async (response) => (await response.arrayBuffer(), response.status))

async function processServer(path = file('db.pir'), ...flags) {
  const server = await startServer([path, ...flags])
  onTestFinished(() => server.stop())
  return server
}

test('nothing is evaluated without a grant, and what fails validation costs nothing', async () => {
  const { url } = await serveForTest(database)
  const token = await grantBatches(file('db.pir'), 1)
  expect([await post(url), await post(url, 'bpir_guess'), await post(url, '../db.pir')]).toEqual([
    401, 401, 401,
  ])
  const invalid = [
    [element()],
    range(3).map(element),
    [element(), new Uint8Array(32)],
    [element(), new Uint8Array(32).fill(255)],
  ]
  for (const elements of invalid) expect([400, 413]).toContain(await post(url, token, requestOf(elements)))
  expect(await post(url, token, requestOf(undefined, { seed: new Uint8Array(32) }))).toBe(409)
  const client = await connect(url, { token })
  await expect(client.get([20])).rejects.toMatchObject(failure('INVALID_ARGUMENT'))
  expect(hex(await client.get([3]))).toEqual(hex([records[3]]))
  await expect(client.get([3])).rejects.toMatchObject(failure('UNAUTHORIZED', /used up/))
})

test('the command makes a grant that the server honours', WIDE, async () => {
  const { stdout } = await batchpir(['grant', file('db.pir'), '--batches', '1'])
  const client = await connect((await serveForTest(database)).url, { token: stdout.trim() })
  await client.get([0])
  await expect(client.get([0])).rejects.toMatchObject(failure('UNAUTHORIZED', /used up/))
})

test('a lost response is asked for again, at no cost', WIDE, async () => {
  const { url } = await serveForTest(database)
  let lost = 0
  async function lossy(target, init) {
    const response = await fetch(target, init)
    if (target.endsWith('/evaluate') && lost++ < 2) throw new TypeError('connection reset')
    return response
  }
  const client = await connect(url, { token: await grantBatches(file('db.pir'), 1), fetch: lossy })
  expect([hex(await client.get([7])), lost]).toEqual([hex([records[7]]), 3])
})

test('two processes under concurrent requests spend a grant exactly', WIDE, async () => {
  const servers = [await processServer(), await processServer()]
  const token = await grantBatches(file('db.pir'), 7)
  const statuses = await Promise.all(range(60).map((i) => post(servers[i % 2].url, token)))
  expect(statuses.toSorted()).toEqual([...Array(7).fill(200), ...Array(53).fill(401)])
})

test('kill -9 under load forgets no batch that was answered', WIDE, async () => {
  const token = await grantBatches(file('db.pir'), 30)
  const bodies = range(60).map(() => requestOf())
  const first = await processServer()
  const answered = new Set()
  const attempts = bodies.slice(0, 25).map(async (body) => {
    if ((await post(first.url, token, body).catch(() => 0)) === 200) answered.add(body)
  })
  await Promise.race(attempts)
  await first.stop('SIGKILL')
  await Promise.all(attempts)
  // A power cut can also tear a line.
  for (const name of readdirSync(file('db.pir.grants')))
    appendFileSync(file(`db.pir.grants/${name}`), '\n0123abc')

  const second = await processServer()
  const earlier = [...answered]
  expect(earlier).not.toHaveLength(0)
  for (const body of bodies.toReversed())
    if ((await post(second.url, token, body)) === 200) answered.add(body)
  expect(answered.size).toBe(30)
  for (const body of earlier) expect(await post(second.url, token, body)).toBe(200)
})

/** The disk fails at a rename, and stays that way unless the fault `passes`. */
async function failAtRename(number, passes) {
  const { rename: real } = await vi.importActual('node:fs/promises')
  let count = 0
  vi.mocked(rename).mockImplementation((...paths) => {
    const isFailing = passes ? count === number : count >= number
    count++
    return isFailing ? Promise.reject(new Error('power cut')) : real(...paths)
  })
  const restore = () => vi.mocked(rename).mockImplementation(real)
  onTestFinished(restore)
  return restore
}

test.each([0, 1, 2, 3])(
  'a rebuild that stops at its rename number %i leaves a database with its secret',
  async (failing) => {
    const path = file(`crash${failing}.pir`)
    const [old, next] = [await build(), await build()]
    await saveDatabase(old, path)
    const restore = await failAtRename(failing, false)
    const kept = await saveDatabase(next, path).then(
      () => next,
      () => old,
    )
    restore()
    const opened = await openDatabase(path)
    expect([opened.info.id, opened.secret(), kept]).toEqual([
      kept.info.id,
      kept.secret(),
      failing < 3 ? old : next,
    ])
  },
)

test.each([0, 1, 2])('a first build that fails at its rename number %i leaves nothing', async (failing) => {
  await failAtRename(failing, true)
  await expect(saveDatabase(await build(), file('first.pir'))).rejects.toThrow('power cut')
  expect(readdirSync(file()).filter((name) => name.startsWith('first.pir'))).toEqual([])
})

test('spending reads only what was appended, by this process or another, and notices an edit', async () => {
  const token = await grantBatches(file('db.pir'), 5003)
  const path = file(`db.pir.grants/${createHash('sha256').update(token).digest('hex')}`)
  const idOf = (number) => String(number).padStart(64, '0')
  const spend = (number) =>
    spendGrant(file('db.pir'), token, { requestId: idOf(number), batch: 0, batches: 1 })
  appendFileSync(
    path,
    range(5000)
      .map((i) => `\n${idOf(i)}\n`)
      .join(''),
  )
  const parsed = vi.spyOn(Ledger.prototype, 'readLine')
  onTestFinished(() => parsed.mockRestore())
  await Promise.all([spend(5000), spend(5001), spend(7)])
  expect(parsed).toHaveBeenCalledTimes(2 * 5002)
  appendFileSync(path, `\n${idOf(6000)}\n`)
  await expect(spend(5002)).rejects.toMatchObject(failure('UNAUTHORIZED', /used up/))
  expect(parsed).toHaveBeenCalledTimes(2 * 5003)
  writeFileSync(path, readFileSync(path, 'latin1').replace('5003 batches', '5009 batches'))
  expect(await batchesLeft(file('db.pir'), token)).toBe(6)
})

test("the secret is in its own file alone, and another build's is refused", async () => {
  expect(statSync(file('db.pir.key')).mode & 0o777).toBe(0o600)
  expect(readFileSync(file('db.pir')).includes(Buffer.from(database.secret()))).toBe(false)
  await saveDatabase(await build(), file('other.pir'))
  await expect(openDatabase(file('db.pir'), { secret: file('other.pir.key') })).rejects.toThrow(
    /another build/,
  )
})

test('build, grant, serve and get, with the PIR server apart from the secret', WIDE, async () => {
  writeFileSync(file('people.csv'), 'email,name\na@example.org,Ada\nb@example.org,Bea\n')
  const run = (line, env) => batchpir(line.split(' '), { cwd: file(), env: { ...process.env, ...env } })
  await run('build people.csv --key email --batch 32 --oblivious --out people.pir')
  const token = (await run('grant people.pir --batches 2')).stdout.trim()
  copyFileSync(file('people.pir'), file('public.pir'))
  const [whole, pirOnly] = [await processServer(file('people.pir')), await processServer(file('public.pir'))]
  const row = '[{"email":"a@example.org","name":"Ada"}]\n'
  expect((await run(`get ${whole.url} --token ${token} --key a@example.org --json`)).stdout).toBe(row)
  const apart = `get ${pirOnly.url} --key-service ${whole.url} --key a@example.org --json`
  expect((await run(apart, { BATCHPIR_TOKEN: token })).stdout).toBe(row)
  const refused = await run(apart, { BATCHPIR_TOKEN: token })
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/used up/) })
  expect(JSON.stringify([refused, await whole.stop(), readdirSync(file('people.pir.grants'))])).not.toContain(
    token,
  )
})
