// Ordinary acts of an operator that must not damage a database, and what is left of one that was.
import { execFileSync, spawnSync } from 'node:child_process'
import {
  chmodSync,
  existsSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { buildDatabase, openDatabase, saveDatabase, updateDatabase } from '../../server/index.js'
import { withLock } from '../../server/system/lock.js'
import { batchpir, CLI, preloading, ROOT, scratchFolder, start } from '../support/processes.js'
import { failure, fetchInProcess, thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const add = (path, key) => updateDatabase(path, { put: new Set([key]) })

/** A file with three updates, and its size at each revision. */
async function updated(name) {
  const path = file(name)
  await saveDatabase(await buildDatabase(new Set(['a']), { spare: 900, scheme: 'xor' }), path)
  const sizes = [statSync(path).size]
  for (const key of ['b', 'c', 'd']) sizes.push((await add(path, key), statSync(path).size))
  return { path, sizes, bytes: readFileSync(path) }
}

function warnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
  onTestFinished(() => spy.mockRestore())
  return () => spy.mock.calls.splice(0).map(([text]) => text)
}

const members = async (path) =>
  (await fetchInProcess(await openDatabase(path), [...'abcde'])).map(Boolean).map(Number).join('')

test('a file that is cut inside its journal opens at its last whole revision, says so, and takes updates', async () => {
  const [{ path, sizes, bytes }, heard] = [await updated('cut.pir'), warnings()]
  for (let size = sizes[0]; size < bytes.length; size++) {
    writeFileSync(path, bytes.subarray(0, size))
    const revision = sizes.findLastIndex((whole) => whole <= size)
    expect([(await openDatabase(path)).info.revision, heard()]).toEqual([
      revision,
      [expect.stringMatching(`cut short.*revision is ${revision}`)],
    ])
  }
  await add(path, 'e')
  expect([heard().length, await members(path), heard()]).toEqual([1, '11101', []])
  writeFileSync(path, bytes.subarray(0, sizes[0] - 1))
  await expect(openDatabase(path)).rejects.toMatchObject(failure('DAMAGED_DATABASE', /cut short/))
})

test('repair keeps what comes before the damage, and says what was lost', WIDE, async () => {
  const { path, sizes, bytes } = await updated('damaged.pir')
  const repair = (out = file('repaired.pir')) => batchpir(['repair', path, '--out', out])
  for (const [at, left, said] of [
    [sizes[1] + 9, '11000', `revision is 1, and ${sizes[3] - sizes[1]} bytes of later updates are lost`],
    [sizes[0] + 3, '10000', 'revision is 0'],
    [sizes[0] - 15, '11110', 'revision is 3, and no later update'],
  ]) {
    writeFileSync(path, bytes.with(at, bytes[at] ^ 0x40))
    await expect(openDatabase(path)).rejects.toThrow(/batchpir repair/)
    expect((await repair()).stdout).toMatch(said)
    expect(await members(file('repaired.pir'))).toBe(left)
  }
  expect((await repair(path)).stderr).toMatch(/is the input file/)
})

test('a file with two names is not updated, and a pipe is not replaced', async () => {
  const { path, bytes } = await updated('linked.pir')
  linkSync(path, file('other name.pir'))
  await expect(add(path, 'e')).rejects.toMatchObject(failure('IO', /2 hard links/))
  expect(readFileSync(path)).toEqual(bytes)
  execFileSync('mkfifo', [file('pipe')])
  await expect(saveDatabase(await openDatabase(path), file('pipe'))).rejects.toMatchObject(
    failure('IO', /not a regular file/),
  )
  expect(lstatSync(file('pipe')).isFIFO()).toBe(true)
})

test('a file that is mounted by itself is not updated', WIDE, async ({ skip }) => {
  const { path, bytes } = await updated('host.pir')
  writeFileSync(file('in container.pir'), '')
  const script = 'mount --bind "$1" "$2" && echo mounted && exec "$3" "$4" update "$2" --delete a'
  const { stdout, stderr } = spawnSync(
    'unshare',
    ['-rm', 'sh', '-c', script, 'sh', path, file('in container.pir'), process.execPath, CLI],
    { encoding: 'utf8' },
  )
  skip(!stdout?.startsWith('mounted'), 'this machine allows no mounts')
  expect([stderr, readFileSync(path)]).toEqual([expect.stringMatching(/mount the folder/), bytes])
})

test('a folder that cannot be synced is no failure, and a file is closed before it is replaced', async () => {
  const { path } = await updated('synced.pir')
  const handle = await open(path)
  const [prototype, held] = [Object.getPrototypeOf(handle), []]
  const { sync } = prototype
  await handle.close()
  const spy = vi.spyOn(prototype, 'sync').mockImplementation(async function () {
    if (!(await this.stat()).isDirectory()) return sync.call(this)
    const fds = existsSync('/proc/self/fd') ? readdirSync('/proc/self/fd') : []
    held.push(
      fds.filter(
        (fd) =>
          thrownBy(() => expect(readlinkSync(`/proc/self/fd/${fd}`)).not.toContain(path))?.name ===
          'AssertionError',
      ),
    )
    throw Object.assign(new Error('invalid argument'), { code: 'EINVAL' })
  })
  onTestFinished(() => spy.mockRestore())
  await updateDatabase(path, {}, { repack: true })
  expect([held, await members(path)]).toEqual([[[]], '11110'])
})

test.each([1, 2 ** 32])(
  'a wait for the lock names its holder, and ends when that is silent, even if it is dated %i',
  async (date) => {
    const [{ path }, heard] = [await updated('locked.pir'), warnings()]
    chmodSync(path, 0o664)
    let letGo
    const holding = withLock(path, {}, () => new Promise((resolve) => (letGo = resolve)))
    await vi.waitUntil(() => letGo)
    expect(statSync(`${path}.lock`).mode & 0o070).toBe(0o070)
    const entry = join(`${path}.lock`, 'elsewhere-42-1-1')
    writeFileSync(entry, '')
    utimesSync(entry, date, date)
    await (letGo(), holding)
    const now = performance.now.bind(performance)
    const start = now()
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => start + 50 * (now() - start))
    onTestFinished(() => clock.mockRestore())
    await add(path, 'e')
    expect(heard()).toEqual([expect.stringMatching(/waiting for process 42 on another machine/)])
  },
)

test('with signal-exit in the process, an interrupt during a write still ends it', WIDE, async () => {
  const script = `
    import { onExit } from 'signal-exit'
    import { buildDatabase, saveDatabase } from './dist/server/index.js'
    onExit(() => undefined)
    await saveDatabase(await buildDatabase([new Uint8Array(1)]), process.argv[1])`
  const writer = start(process.execPath, ['--input-type=module', '-e', script, file('interrupted.pir')], {
    cwd: ROOT,
    env: preloading('stall-write.js'),
  })
  await writer.waitFor('stdout', /stalled/)
  expect((await writer.stop('SIGINT')).code).toBe(null)
  expect(readdirSync(file()).filter((name) => name.startsWith('interrupted'))).toEqual([])
})
