// The command, through real processes.
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { parse } from 'csv-parse/sync'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { printBytes } from '../../cli/terminal.js'
import { AIRPORTS, madeUpAirports } from '../support/data.js'
import { batchpir, ROOT, scratchFolder, startServer } from '../support/processes.js'
import { only, RELEASE, sweep, WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const run = (line) => batchpir(line.split(' '), { cwd: file() })

async function served(input, ...flags) {
  expect(await batchpir(['build', input, '--out', file('db.pir'), ...flags])).toMatchObject({ code: 0 })
  const server = await startServer([file('db.pir')])
  onTestFinished(() => server.stop())
  return server
}
const getJson = async (url, indices) => JSON.parse((await run(`get ${url} --index ${indices} --json`)).stdout)

sweep(
  [
    [
      'rows.csv',
      'id,note\n007,"a, b"\n1E5,\n',
      [],
      [
        { id: '1E5', note: '' },
        { id: '007', note: 'a, b' },
      ],
    ],
    ['lines.txt', '\r\nsecond é\r\n', [], ['second é', '']],
    ['fixed.bin', Buffer.from('00ff0100', 'hex'), ['--record-size', '2'], ['0100', '00ff']],
  ],
  only('rows.csv'),
)('build, serve and get %s', async (name, content, flags, expected) => {
  writeFileSync(file(name), content)
  const { url } = await served(file(name), ...flags)
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/)
  expect(await getJson(url, '1,0')).toEqual(expected)
  expect(JSON.parse((await run('inspect db.pir --json')).stdout)).toMatchObject({
    recordCount: 2,
    batchSize: 32,
  })
})

test('the help of build starts with two examples that run', async () => {
  const { code, stdout } = await run('build --help')
  expect(code).toBe(0)
  expect(stdout).toMatch(/^Examples:\n/)
  const examples = stdout.slice(0, stdout.indexOf('Usage:')).match(/(?<=^ {2}batchpir ).+/gm)
  expect(examples).toHaveLength(2)
  writeFileSync(file('people.csv'), 'email,name\nada@example.org,Ada\nbob@example.org,Bob\n')
  writeFileSync(file('words.txt'), 'zero\none\ntwo\n')
  for (const example of examples)
    expect(await run(example)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^wrote /) })
})

async function checkByIndex(path, indices) {
  const { url } = await served(path, '--batch', '32')
  const rows = parse(readFileSync(path), { columns: true })
  expect(await getJson(url, indices.join())).toEqual(indices.map((index) => rows[index]))
}

async function checkByKey(path, column, [first, second], expected) {
  const costOf = async () => {
    const info = JSON.parse((await run('inspect db.pir --json')).stdout)
    return [info.uploadBytes + info.downloadBytes, info.memoryBytes]
  }
  await batchpir(['build', path, '--out', file('db.pir')])
  const byIndex = await costOf()
  const { url } = await served(path, '--key', column)
  for (const [i, figure] of (await costOf()).entries()) expect(figure).toBeLessThan(2 * byIndex[i])
  const rows = JSON.parse((await run(`get ${url} --key ${first} --key ${second} --key NOPE --json`)).stdout)
  expect(rows).toMatchObject([...expected, null])
}

test('a made-up table by index', WIDE, async () => {
  const { rows, csv } = madeUpAirports()
  writeFileSync(file('table.csv'), csv)
  await checkByIndex(file('table.csv'), [0, 14_000, rows.length - 1])
})

test('a made-up table by key, for at most twice the cost', WIDE, async () => {
  const { rows, csv } = madeUpAirports()
  writeFileSync(file('table.csv'), csv)
  const [first, second] = [rows[7], rows[20_000]]
  await checkByKey(
    file('table.csv'),
    'icao',
    [first.icao, second.icao],
    [{ iata: first.iata }, { name: second.name }],
  )
  const { stderr } = await run('build table.csv --key iata --out db.pir')
  expect(stderr).toMatch(/line 2: the key is empty/)
})

// The name in row 1251 holds quotation marks.
test('the airports table by index', WIDE, () => checkByIndex(AIRPORTS, [0, 1251, 3375]))

test('the airports table by key, for at most twice the cost', WIDE, () =>
  checkByKey(
    AIRPORTS,
    'iata',
    ['JFK', '35A'],
    [{ city: 'New York' }, { name: 'Union County, Troy Shelton' }],
  ),
)

test('JSON from standard input comes back digit for digit', WIDE, async () => {
  const input = '{"big": 9007199254740993, "__proto__": [1E5]}'
  await batchpir(['build', '-', '--format', 'json', '--out', file('json.pir')], { input })
  const server = await startServer([file('json.pir')])
  onTestFinished(() => server.stop())
  const get = (...flags) =>
    batchpir(['get', server.url, '--keys-file', '-', '--format', 'lines', ...flags], {
      input: '__proto__\nno\nbig',
    })
  expect((await get('--json')).stdout).toBe('[[1E5],null,9007199254740993]\n')
  expect((await get()).stdout).toBe('__proto__: [1E5]\nno (not found)\nbig: 9007199254740993\n')
})

test.each([
  [10_000, /long records dominate the cost: 4 over.*--split-long/],
  [100, /^$/],
])('build says so only if records of %i bytes dominate the cost', RELEASE, async (length, message) => {
  const rows = Array.from({ length: 20_000 }, (_, i) => `k${i},${'v'.repeat(i % 5000 ? 10 : length)}\n`)
  writeFileSync(file('skewed.csv'), `k,v\n${rows.join('')}`)
  const { stderr } = await run('build skewed.csv --key k --out skewed.pir')
  expect(
    stderr
      .split('\n')
      .filter((line) => line.startsWith('note'))
      .join(),
  ).toMatch(message)
})

test.each([
  ['xor', 2, ['--code', 'subcube:l=2,d=2']],
  ['dpf', 2, []],
  ['paillier', 1, ['--exact', '--key-bits', '2048']],
])('the %s scheme through the command', WIDE, async (scheme, serverCount, flags) => {
  writeFileSync(file('words.txt'), 'ant\nbee\ncat\ndog\neel\n')
  const urls = [(await served(file('words.txt'), '--scheme', scheme, '--batch', '3', ...flags)).url]
  if (serverCount === 2) {
    const second = await startServer([file('db.pir')])
    onTestFinished(() => second.stop())
    urls.push(second.url)
  }
  expect(await getJson(urls.join(' '), '4,0,2')).toEqual(['eel', 'ant', 'cat'])
})

test('composite keys with several rows, from a gzipped table on standard input', WIDE, async () => {
  const input = gzipSync('Al,"Ng, Jr",1,x\nAl,Wu,2,y\nAl,"Ng, Jr",3,z\n')
  const flags = '- --columns first,last,tel,n --key first --key last --values tel --duplicates all'
  const { stderr } = await batchpir(['build', ...flags.split(' '), '--out', file('rows.pir')], { input })
  expect(stderr).toMatch(
    /^first keys: \["Al", "Ng, Jr"\], .*\nfirst record: \{"tel":"1"\}\nhint: downloading.*\n$/m,
  )
  const server = await startServer([file('rows.pir')])
  onTestFinished(() => server.stop())
  const get = (...keys) => batchpir(['get', server.url, '--json', ...keys.flatMap((key) => ['--key', key])])
  expect((await get('Al,"Ng, Jr"', 'Al,Wu', 'Wu,Al')).stdout).toBe(
    '[[{"tel":"1"},{"tel":"3"}],[{"tel":"2"}],null]\n',
  )
  expect(await get('Al')).toMatchObject({ code: 1, stderr: expect.stringMatching(/2 parts.*first,last/) })
})

test('a stored null can be told from an absent key', WIDE, async () => {
  writeFileSync(file('null.json'), '{"a":null}')
  const { url } = await served(file('null.json'))
  expect((await run(`get ${url} --key a --json`)).stderr).toMatch(/--with-keys/)
  expect(JSON.parse((await run(`get ${url} --key a --key b --with-keys`)).stdout)).toEqual([
    { key: 'a', found: true, value: null },
    { key: 'b', found: false, value: null },
  ])
})

test('build names --values when it would save over a third', WIDE, async () => {
  writeFileSync(file('hashes.csv'), `hash,count\n${'a'.repeat(40)},7\n`)
  expect((await run('build hashes.csv --key hash --out h.pir')).stderr).toMatch(
    /--values count would save about 7\d%/,
  )
  for (const flags of ['--key count', '--key hash --values count'])
    expect((await run(`build hashes.csv ${flags} --out h.pir`)).stderr).not.toContain('would save')
})

test('build warns that Paillier would be slow, with an estimate', WIDE, async () => {
  writeFileSync(file('large.bin'), Buffer.alloc(2 ** 20))
  const { code, stderr } = await run('build large.bin --record-size 32 --scheme paillier --out slow.pir')
  expect([code, stderr]).toEqual([0, expect.stringMatching(/slow, an estimated [\d.]+ \w+ on the server/)])
})

test('plan prints a table, or JSON', WIDE, async () => {
  const line = 'plan --records 1000 --record-size 8 --batch 4'
  expect((await run(line)).stdout).toMatch(
    /buckets[^]*\* lattice[^]*\* xor[^]*\* paillier[^]*downloading the whole database \(8 kB\) is cheaper/,
  )
  expect(JSON.parse((await run(`${line} --scheme xor --json`)).stdout).rows[0]).toMatchObject({
    scheme: 'xor',
    chosen: true,
  })
})

test('records cannot drive the terminal', WIDE, async () => {
  writeFileSync(file('hostile.txt'), '\x1b[2Jred\x07\u009b\u202e\n')
  const { url } = await served(file('hostile.txt'))
  expect((await run(`get ${url} --index 0`)).stdout).toBe('0: \\u001b[2Jred\\u0007\\u009b\\u202e\n')
  expect(await getJson(url, '0')).toEqual(['\x1b[2Jred\x07\u009b\u202e'])
})

describe('a failure is one clear line', WIDE, () => {
  const oneLine = (code, message) => ({
    code,
    stdout: '',
    stderr: expect.stringMatching(new RegExp(`^error: .*${message}.*\\n$`)),
  })

  test('about files', async () => {
    writeFileSync(file('empty.txt'), '')
    writeFileSync(file('two.txt'), 'a\nb\n')
    await run('build two.txt --out two.pir')
    const good = readFileSync(file('two.pir'))
    writeFileSync(
      file('damaged.pir'),
      good.map((byte, i) => (i === good.length - 33 ? ~byte : byte)),
    )
    for (const [line, message] of [
      ['build missing.txt --out two.pir', 'missing.txt: no such file'],
      ['build empty.txt --out two.pir', 'empty.txt.*(empty|no records)'],
      ['build two.txt --out two.pir --record-size 3', '3-byte records'],
      ['build two.txt --out two.txt', 'is the input file'],
      ['build . --out two.pir', 'inside the input folder'],
      ['build two.txt --out nowhere/two.pir', 'cannot write nowhere/two.pir'],
      ['inspect damaged.pir', 'damaged.pir is damaged: the checksum'],
      ['serve damaged.pir --port 0', 'damaged.pir is damaged'],
      ['inspect two.txt', 'not a batchpir database'],
    ]) {
      expect(await run(line)).toEqual(oneLine(1, message))
    }
    expect(readFileSync(file('two.pir'))).toEqual(good)
  })

  test('about servers', async () => {
    writeFileSync(file('two.txt'), 'a\nb\n')
    const { url, stop } = await served(file('two.txt'))
    expect(await run(`get ${url} --index 2`)).toEqual(oneLine(1, 'from 0 to 1, got 2'))
    expect(await run(`serve db.pir --port ${new URL(url).port}`)).toEqual(
      oneLine(1, 'address already in use'),
    )
    expect(await stop()).toMatchObject({ code: 0 })
    expect(await run(`get ${url} --index 0`)).toEqual(oneLine(1, 'cannot reach'))
  })

  test.each([
    ['build two.txt', '--out'],
    ['build two.txt --out x --batch 0', 'whole number'],
    ['get URL --index one', 'numbers between commas'],
    ['bild', 'unknown command'],
  ])('about usage: %s', async (line, message) => {
    expect(await run(line)).toEqual(oneLine(2, message))
  })
})

test('the demo checks a batch and compares its cost', WIDE, async () => {
  const { code, stdout } = await run('demo')
  expect(code).toBe(0)
  expect(stdout).toMatch(
    /records match[^]*What the server saw[^]*one batch[^]*single queries[^]*downloading everything/,
  )
})

test("--raw writes one value's exact bytes, and fails for an absent key", WIDE, async () => {
  const files = { 'a.bin': Buffer.from([0, 0xff, 0x1b, 10, 13, 0x80]), 'b.txt': Buffer.from('é\r\n\n') }
  mkdirSync(file('documents'))
  for (const [name, bytes] of Object.entries(files)) writeFileSync(file(`documents/${name}`), bytes)
  const { url } = await served(file('documents'))
  const args = (name) => [join(ROOT, 'dist/cli/main.js'), 'get', url, '--key', name, '--raw']
  for (const [name, bytes] of Object.entries(files))
    expect(execFileSync(process.execPath, args(name))).toEqual(bytes)
  expect(await run(`get ${url} --key c --raw`)).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/"c" is not in the database/),
  })
  expect((await run(`get ${url} --key a.bin --key b.txt --raw`)).code).toBe(2)
})

test('--raw gives a terminal plain text only', () => {
  const { isTTY } = process.stdout
  const write = vi.spyOn(process.stdout, 'write').mockImplementation(() => true)
  process.stdout.isTTY = true
  onTestFinished(() => {
    process.stdout.isTTY = isTTY
    write.mockRestore()
  })
  printBytes(Buffer.from('é\tb\r\n'))
  for (const bytes of [Buffer.from('\x1b[2J'), Buffer.from('a\rb'), Uint8Array.of(0xff)])
    expect(() => printBytes(bytes)).toThrow(/not plain text/)
  expect(write).toHaveBeenCalledOnce()
})

test('the hint to download goes by the compressed size', WIDE, async () => {
  const text = madeUpAirports(8000).csv
  writeFileSync(file('hint.txt'), text)
  const { stderr } = await run('build hint.txt --format lines --dry-run')
  const [, kilobytes] = /downloading the whole database \(about ([\d.]+) kB compressed\)/.exec(stderr)
  const ratio = (1000 * kilobytes) / gzipSync(text).length
  expect(ratio).toBeGreaterThan(0.8)
  expect(ratio).toBeLessThan(1.25)
})
