// The dates on signatures: what a wrong clock does, and how a build is dated against the file that it replaces.
import { execFileSync } from 'node:child_process'
import { copyFileSync, writeFileSync } from 'node:fs'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import {
  buildDatabase,
  buildDatabaseFile,
  openDatabase,
  saveDatabase,
  updateDatabase,
} from '../../server/index.js'
import { hostFor, moveClock } from '../support/host.js'
import { CLI, scratchFolder } from '../support/processes.js'
import { failure } from '../support/servers.js'
import { ownerKey } from '../support/signing.js'

const HOUR = 3_600_000
const file = scratchFolder(afterAll)
const { key, publicKey } = ownerKey()
const sign = { key, expiresInSeconds: 3600 }
const options = { sign, scheme: 'xor', batchSize: 1 }
const holding = (value) => new Map([['a', value]])
const dateOf = async (path) => Date.parse((await openDatabase(path)).info.signed.signedAt)

function warnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
  onTestFinished(() => spy.mockRestore())
  return () => spy.mock.calls.map(([message]) => message)
}

async function renewAhead(path, ms) {
  moveClock(ms)
  await updateDatabase(path, {}, { sign })
  moveClock(-ms)
}

test('a signature from a year ahead is refused, leaves no trace in the client, and is not built on', async () => {
  const path = file('year.pir')
  const heard = warnings()
  await buildDatabaseFile(holding('old'), path, options)
  const host = await hostFor(path, publicKey)
  const client = await host.connect()
  await renewAhead(path, 365 * 24 * HOUR)
  await host.hold(path)
  const refused = failure('VERIFICATION_FAILED', /over a day in the future/)
  await expect(host.connect()).rejects.toMatchObject(refused)
  await expect(client.lookup(['a'])).rejects.toMatchObject(refused)

  const { expiresAt } = await updateDatabase(path, { put: holding('new') }, { sign })
  expect(Date.parse(expiresAt)).toBe(Date.now() + HOUR)
  expect(heard()).toEqual([expect.stringMatching(/in the future.*new key/)])
  await host.hold(path)
  expect((await client.lookup(['a'])).map((value) => client.parse(value))).toEqual(['new'])
})

test('a signature from an hour ahead is accepted, so the next is dated after it, with a warning', async () => {
  const path = file('hour.pir')
  const heard = warnings()
  await buildDatabaseFile(holding('old'), path, options)
  await renewAhead(path, HOUR)
  await (await hostFor(path, publicKey)).connect()
  await updateDatabase(path, {}, { sign })
  expect(await dateOf(path)).toBe(Date.now() + HOUR + 1)
  expect(heard()).toEqual([expect.stringMatching(/in the future.*expires that much later/)])
})

test('a build is dated after a renewal that was made while it signed its items', async () => {
  const path = file('raced.pir')
  await buildDatabaseFile(holding('old'), path, options)
  let renewedAt
  // The build goes on only when the renewal has finished, in another process.
  function onProgress({ step }) {
    if (step !== 'signing') return
    writeFileSync(file('owner.pem'), key)
    execFileSync(process.execPath, [CLI, 'update', path, '--sign', file('owner.pem')])
    copyFileSync(path, file('renewed.pir'))
    renewedAt = dateOf(file('renewed.pir'))
  }
  const { signed } = await buildDatabaseFile(holding('new'), path, { ...options, sign: { key }, onProgress })
  expect(await dateOf(path)).toBeGreaterThan(await renewedAt)
  expect([Date.parse(signed.signedAt), signed.expiresAt]).toEqual([await dateOf(path), undefined])
})

test.each([
  ['straight to the file', (path) => buildDatabaseFile(holding('new'), path, options)],
  ['in memory, and then saved', (path, built) => saveDatabase(built, path)],
])('a build %s is later than what it replaces, even by a clock that is behind', async (_, replace) => {
  const path = file('replaced.pir')
  await buildDatabaseFile(holding('old'), path, options)
  const built = await buildDatabase(holding('new'), options)
  await renewAhead(path, 60_000)
  const host = await hostFor(path, publicKey)
  const client = await host.connect()
  await replace(path, built)
  await host.hold(path)
  expect((await client.lookup(['a'])).map((value) => client.parse(value))).toEqual(['new'])
})
