import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { afterAll, expect, it, onTestFinished } from 'vitest'
import { range } from '../support/data.js'
import { batchpir, CLI, scratchFolder, start } from '../support/processes.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const subset = (args, options) => batchpir(['subset', ...args], options)
const failed = (code, text) => ({ code, stdout: '', stderr: expect.stringContaining(text) })
const symbolsIn = (folder) =>
  readdirSync(file(folder))
    .filter((name) => name.endsWith('.symbol'))
    .sort()
    .map((name) => file(`${folder}/${name}`))

async function serveAll(folder) {
  const paths = symbolsIn(folder)
  const server = start(process.execPath, [CLI, 'subset', 'serve', ...paths, '--port', '0'])
  onTestFinished(() => server.stop())
  const [printed] = await server.waitFor('stdout', new RegExp(`(listening on \\S+\n){${paths.length}}`))
  return { ...server, printed, urls: printed.match(/http\S+/g) }
}

it('plans', async () => {
  const { stdout } = await subset(['plan', '--records', '1000000', '--json'])
  expect(JSON.parse(stdout)).toMatchObject({ universeSize: 72, subsetSize: 4, serverCount: 1_091_059 })
  expect((await subset(['plan', '--records', '15', '--subset-size', '2'])).stdout).toMatch(/servers +22,/)
})

it('encodes a table for 22 servers, and fetches every row', WIDE, async () => {
  const rows = range(15).map((i) => ({ id: String(i), name: 'é'.repeat(i) }))
  writeFileSync(file('t.csv'), `id,name\n${rows.map(({ id, name }) => `${id},${name}\n`).join('')}`)
  const encoded = await subset([
    'encode',
    file('t.csv'),
    '--out',
    file('table'),
    '--subset-size',
    '2',
    '--json',
  ])
  const { descriptionFile } = JSON.parse(encoded.stdout)
  const server = await serveAll('table')
  expect(server.urls).toHaveLength(22)

  const args = ['get', descriptionFile, '--index', range(15).join()]
  const fetched = await subset([...args, '--urls-file', '-', '--json'], { input: server.printed })
  expect(JSON.parse(fetched.stdout)).toEqual(rows)
  expect((await subset([...args, ...server.urls])).stdout).toContain('2:\n  id    2\n  name  éé\n')
  expect(await subset([...args, ...server.urls.toReversed()])).toEqual(failed(1, 'listed in order'))
  expect(await server.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining('several servers') })
})

it('encodes bits, and does not serve a damaged file', WIDE, async () => {
  await subset(['encode', '--bits', '0110', '--out', file('bits')])
  const { urls } = await serveAll('bits')
  const fetched = await subset(['get', file('bits/description.bin'), ...urls, '--index', '2,0,1,3'])
  expect(fetched.stdout).toBe('2: 1\n0: 0\n1: 1\n3: 0\n')

  const paths = symbolsIn('bits')
  writeFileSync(
    paths[2],
    readFileSync(paths[2]).map((byte, i) => (i === 25 ? byte ^ 1 : byte)),
  )
  expect(await subset(['serve', ...paths, '--port', '0'])).toEqual(
    failed(1, 'server-2.symbol: the file is damaged'),
  )
})

it('leaves other files alone, and refuses absurd file counts', WIDE, async () => {
  mkdirSync(file('used'))
  writeFileSync(file('used/description.bin'), 'mine')
  expect(await subset(['encode', '--bits', '01', '--out', file('used')])).toEqual(failed(1, 'not empty'))
  expect(readdirSync(file('used'))).toEqual(['description.bin'])
  expect(readFileSync(file('used/description.bin'), 'utf8')).toBe('mine')
  expect(await subset(['encode', '--bits', '1'.repeat(10_000), '--out', file('many')])).toEqual(
    failed(1, '11522 files'),
  )
  expect(existsSync(file('many'))).toBe(false)
})

it('reports wrong usage', WIDE, async () => {
  expect(await subset(['encode', '--out', file('none')])).toEqual(failed(2, 'either an input file or --bits'))
  expect(await subset(['encode', '--bits', '012', '--out', file('none')])).toEqual(
    failed(2, 'zeros and ones'),
  )
  expect(await subset(['get', file('none'), '--index', '0'])).toEqual(failed(2, '--urls-file'))
})
