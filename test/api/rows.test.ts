// A program's own rows and strings, against the same data built from a file.
import { writeFileSync } from 'node:fs'
import { afterAll, expect, test } from 'vitest'
import { parseRecord } from '../../protocol/record-format.js'
import { buildDatabase, buildDatabaseFile, openDatabase, updateDatabase } from '../../server/index.js'
import { range, seededRandom } from '../support/data.js'
import { batchpir, scratchFolder } from '../support/processes.js'
import { failure, fetchInProcess } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const run = (line, input) => batchpir(line.split(' '), { cwd: file(), input })
const QUICK = { scheme: 'xor', batchSize: 64 }
const people = [
  { email: 'ada@example.org', age: 36, id: 2n ** 64n, born: new Date(0), note: null, isAdmin: true },
  { email: 'bo@example.org', age: 0.5, id: 7n, born: new Date(1), note: 'é, "x"', isAdmin: false },
]
const CSV = `email,age,id,born,note,isAdmin
ada@example.org,36,18446744073709551616,1970-01-01T00:00:00.000Z,,true
bo@example.org,0.5,7,1970-01-01T00:00:00.001Z,"é, ""x""",false
`

async function parsed(source, asked) {
  const database = typeof source === 'string' ? await openDatabase(file(source)) : await source
  return (await fetchInProcess(database, asked)).map(
    (record) => record && parseRecord(database.info.format, record),
  )
}

async function* cursor(rows) {
  yield* rows
}

test.each([
  ['csv', CSV, people, { key: 'email' }, '--key email', ['bo@example.org', 'ada@example.org', 'x']],
  [
    'csv',
    CSV,
    people,
    { key: ['id', 'age'], values: ['note'] },
    '--key id --key age --values note',
    [['7', '0.5']],
  ],
  ['csv', CSV, people, {}, '--batch 2', [1, 0]],
  [
    'jsonl',
    '{"u":{"id":1},"n":[18446744073709551616,null]}',
    [{ u: { id: 1 }, n: [2n ** 64n, null] }],
    { key: 'u.id' },
    '--key u.id',
    ['1'],
  ],
  ['lines', 'ant\n\nbée\n', ['ant', '', 'bée'], { format: { kind: 'text' } }, '--batch 2', [2, 1]],
])('rows come back as they do from %s: %#', WIDE, async (format, text, rows, options, flags, asked) => {
  await run(`build - --format ${format} --scheme xor --out file.pir ${flags}`, text)
  await buildDatabaseFile(cursor(rows), file('own.pir'), { ...QUICK, ...options })
  const expected = await parsed('file.pir', asked)
  expect(expected[0]).toBeDefined()
  expect(await parsed('own.pir', asked)).toEqual(expected)
  expect(await parsed(buildDatabase(rows, { ...QUICK, ...options }), asked)).toEqual(expected)
  expect((await openDatabase(file('own.pir'))).info.format).toEqual(
    (await openDatabase(file('file.pir'))).info.format,
  )
})

test('strings are values, but for those that were always keys', async () => {
  expect(await parsed(buildDatabase(['ant', 'bée'], QUICK), [1])).toEqual(['bée'])
  expect(await parsed(buildDatabase([['a', ['x', 'y']]], QUICK), ['a'])).toEqual([['x', 'y']])
  expect(await parsed(buildDatabase([{ a: 1 }, { b: 2 }], QUICK), [1])).toEqual([{ a: '', b: '2' }])
  for (const [records, key, value] of [
    [new Map([['a', 'b']]), 'a', 'b'],
    [new Map([['a', { n: 1 }]]), 'a', { n: '1' }],
    [['a', 'b'], 'b', true],
    [[['a', 'b']], ['a', 'b'], true],
  ]) {
    await buildDatabaseFile(records, file('own.pir'), QUICK)
    expect(await parsed('own.pir', [key])).toEqual([value])
  }
})

test.each([
  [[{ id: 'a' }, { id: 'b', late: 1 }], /entry 1: it has the field "late"/],
  [[{ name: 'a' }], /no key in the field "id"; its fields are "name"/],
  [[{ id: null }], /entry 0: the key is empty/],
  [[{ id: 2 ** 60 }], /lost digits/],
  [[{ id: 'a', v: '\ud800' }], /surrogate/],
  [[{ id: 'a', v: new Map() }], /no form as text/],
  [[{ id: 'a', v: [NaN] }], /no form as text/],
  [['a'], /must be an object/],
])('what would be lost is an error: %j', async (rows, message) => {
  await expect(buildDatabaseFile(rows, file('bad.pir'), { key: 'id' })).rejects.toThrow(message)
})

test('put takes rows, for a database that was built from a file', WIDE, async () => {
  await run('build - --format csv --key email --spare 20 --scheme xor --out file.pir', CSV)
  const put = (records) => updateDatabase(file('file.pir'), { put: records })
  expect(
    await put([
      { ...people[0], age: 37 },
      { ...people[1], email: 'cy@example.org' },
    ]),
  ).toMatchObject({ inserted: 1, replaced: 1 })
  await put(new Map([['bo@example.org', { ...people[1], note: 'new' }]]))
  expect(await parsed('file.pir', ['ada@example.org', 'bo@example.org', 'cy@example.org'])).toMatchObject([
    { age: '37' },
    { note: 'new' },
    { id: '7' },
  ])
  for (const [records, message] of [
    [[{ email: 'a' }], /key "a": it lacks the field "age"/],
    [[{ ...people[0], x: 1 }], /has the field "x"/],
    [new Map([['a', 'text']]), /is an object/],
    [[people[0], people[0]], /twice/],
  ])
    await expect(put(records)).rejects.toThrow(message)
})

test.each([
  {},
  { duplicates: 'all' },
  { oblivious: true },
  { format: { kind: 'keys' } },
  { format: { kind: 'json' } },
])('a sync makes a database what a build would, and counts the differences: %j', async (options) => {
  const random = seededRandom('sync')
  const snapshot = () => random.distinct(40, 50).map((id) => ({ id, v: random.below(2) }))
  const settings = { ...QUICK, key: 'id', spare: 10, ...options }
  let rows = snapshot()
  await buildDatabaseFile(rows, file('own.pir'), settings)
  for (const next of [snapshot(), snapshot()]) {
    const before = new Map(rows.map(({ id, v }) => [id, v]))
    const inserted = next.filter(({ id }) => !before.has(id)).length
    const replaced =
      options.format?.kind === 'keys'
        ? 0
        : next.filter(({ id, v }) => before.has(id) && before.get(id) !== v).length
    expect(await updateDatabase(file('own.pir'), { sync: cursor((rows = next)) })).toMatchObject({
      inserted,
      replaced,
      deleted: inserted,
    })
  }
  const all = range(50).map(String)
  expect(await parsed('own.pir', all)).toEqual(
    await parsed(buildDatabase(rows, { ...settings, oblivious: false }), all),
  )
  expect(await updateDatabase(file('own.pir'), { sync: rows })).toMatchObject({ replaced: 0, revision: 2 })
  await expect(updateDatabase(file('own.pir'), { sync: rows.slice(0, 19) })).rejects.toMatchObject(
    failure('INVALID_INPUT', /21 of 40.*force/),
  )
  expect(await updateDatabase(file('own.pir'), { sync: rows.slice(0, 19) }, { force: true })).toMatchObject({
    recordCount: 19,
  })
})

test('a sync takes the rows that the build took, and refuses those whose field was renamed', async () => {
  const [path, rows] = [file('own.pir'), [{ id: 1, x: 'a' }, { id: 2 }, { id: 1, x: 'b' }]]
  for (const options of [{}, { values: ['x'] }, { values: ['x'], format: { kind: 'json' } }]) {
    await buildDatabaseFile(rows, path, { ...QUICK, key: 'id', spare: 10, duplicates: 'last', ...options })
    expect(await updateDatabase(path, { sync: rows }, { duplicates: 'last' })).toMatchObject({ revision: 0 })
    for (const kind of ['sync', 'put'])
      await expect(updateDatabase(path, { [kind]: [{ id: 1 }, { id: 2 }] })).rejects.toThrow(/the field "x"/)
  }
})

test('a sync that keeps every key and loses most rows needs force', async () => {
  const rows = range(100).map((id) => ({ id, pkg: id % 10 }))
  await buildDatabaseFile(rows, file('own.pir'), { ...QUICK, key: 'pkg', duplicates: 'all', spare: 10 })
  await expect(updateDatabase(file('own.pir'), { sync: rows.slice(0, 49) })).rejects.toThrow(/51 of 100 rows/)
  expect((await updateDatabase(file('own.pir'), { sync: rows.slice(0, 50) })).rows).toEqual({
    written: 50,
    removed: 100,
  })
})

test('by index, a list appends and a sync may shorten', async () => {
  await buildDatabaseFile(['a', 'b'], file('own.pir'), { ...QUICK, spare: 50, format: { kind: 'text' } })
  await updateDatabase(file('own.pir'), { put: ['c', 'd'] })
  expect(await parsed('own.pir', range(4))).toEqual([...'abcd'])
  expect(await updateDatabase(file('own.pir'), { sync: [...'axc'] })).toMatchObject({
    replaced: 1,
    deleted: 1,
  })
  expect(await parsed('own.pir', range(3))).toEqual([...'axc'])
})

test('the command appends, syncs and counts rows', WIDE, async () => {
  const update = (flags, text) => run(`update feed.pir - --format csv ${flags}`.trim(), `pkg,id\n${text}`)
  await run(
    'build - --format csv --key pkg --duplicates all --spare 50 --scheme xor --out feed.pir',
    'pkg,id\na,1\na,2\nb,3\n',
  )
  expect((await update('--append', 'a,4\nc,5\n')).stdout).toMatch(
    /1 inserted, 1 replaced, 0 deleted.*; rows: 2 written, 0 removed/,
  )
  await updateDatabase(file('feed.pir'), { append: [{ pkg: 'a', id: 6 }] })
  expect((await parsed('feed.pir', ['a']))[0].map(({ id }) => id)).toEqual([...'1246'])
  expect(await update('', 'a,7\n')).toMatchObject({
    stdout: expect.stringMatching(/1 written, 4 removed/),
    stderr: expect.stringMatching(/--append/),
  })
  expect(await update('--sync', 'a,7\n')).toMatchObject({ code: 1, stderr: expect.stringMatching(/--force/) })
  expect((await update('--sync --force', 'a,7\n')).stdout).toMatch(/0 inserted, 0 replaced, 2 deleted/)
})

test('a dry run prices the real file, against the file and not its padding', WIDE, async () => {
  writeFileSync(file('uneven.txt'), `${'x'.repeat(20_000)}\n${'y\n'.repeat(3000)}`)
  const dry = await run('build uneven.txt --dry-run --out dry.pir')
  const real = await run('build uneven.txt --out real.pir')
  expect(real.stdout.split('\n').slice(2)).toEqual(dry.stdout.split('\n').slice(1))
  expect(dry.stderr).toMatch(/downloading the whole database \(about \d+ B compressed\) is cheaper/)
  await expect(openDatabase(file('dry.pir'))).rejects.toMatchObject(failure('IO'))
})
