import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Pool } from '../../server/system/pool.js'
import { ROOT } from '../support/processes.js'
import { failure } from '../support/servers.js'

const SCRIPT = join(ROOT, 'test/support/pool-worker.js')
const until = (check) => vi.waitUntil(check, { timeout: 60_000, interval: 5 })

async function start(size, mayStart = 1) {
  const flags = new Int32Array(new SharedArrayBuffer(8)).fill(mayStart, 0, 1)
  const faults = []
  const pool = await Pool.start(size, { flags, name: 'shared' }, (message) => faults.push(message), SCRIPT)
  onTestFinished(() => pool.stop())
  return { pool, flags, faults }
}

test('tasks get their argument and the data, on every thread, and errors keep their codes', async () => {
  const { pool } = await start(2)
  const replies = await Promise.all([0, 1, 2].map((value) => pool.run('echo', value)))
  expect(replies).toMatchObject([0, 1, 2].map((value) => ({ value, name: 'shared' })))
  expect(new Set(replies.map(({ threadId }) => threadId)).size).toBe(2)
  await expect(pool.run('refuse')).rejects.toMatchObject(failure('INVALID_REQUEST', /as asked/))
})

test('an aborted task settles only once its thread has stopped writing, and a waiting one never runs', async () => {
  const { pool, flags, faults } = await start(1)
  const [running, waiting] = [new AbortController(), new AbortController()]
  const spinning = pool.run('spin', undefined, { signal: running.signal })
  const dying = pool.run('die', undefined, { signal: waiting.signal })
  waiting.abort()
  await expect(dying).rejects.toMatchObject(failure('ABORTED'))
  await until(() => Atomics.load(flags, 1) !== 0)
  running.abort()
  const count = await spinning.catch(() => Atomics.load(flags, 1))
  await sleep(20)
  expect(Atomics.load(flags, 1)).toBe(count)
  expect(await pool.run('echo', 1)).toMatchObject({ value: 1 })
  expect(faults).toEqual([])
})

test('a thread that dies is replaced, however long it cannot start', async () => {
  const { pool, flags, faults } = await start(1)
  Atomics.store(flags, 0, 0)
  await expect(pool.run('die')).rejects.toMatchObject(failure('UNAVAILABLE', /died/))
  await until(() => faults.filter((message) => /cannot start/.test(message)).length >= 2)
  expect(pool.isHealthy).toBe(false)
  await expect(pool.run('echo', 1)).rejects.toMatchObject(failure('UNAVAILABLE', /no worker/))
  Atomics.store(flags, 0, 1)
  await until(() => pool.isHealthy)
  expect(await pool.run('echo', 2)).toMatchObject({ value: 2 })
})

test('a pool that cannot start says why, and one that has stopped refuses work', async () => {
  await expect(start(2, 0)).rejects.toMatchObject(failure('IO', /told not to start/))
  const { pool } = await start(1)
  await pool.stop()
  await expect(pool.run('echo', 1)).rejects.toMatchObject(failure('UNAVAILABLE', /shutting down/))
})
