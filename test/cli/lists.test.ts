// Real lists and tables. Each is read right, or gets a message with flags that do read it right.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import iconv from 'iconv-lite'
import { afterAll, describe, expect, test } from 'vitest'
import { readKeysFile } from '../../cli/input/keys-file.js'
import { createProgram } from '../../cli/program.js'
import { AIRPORTS, madeUpAirports, range } from '../support/data.js'
import { readAsBuild } from '../support/input.js'
import { scratchFolder } from '../support/processes.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const saved = (name, content) => (writeFileSync(file(name), content), file(name))

/** As a shell and the command would take them. */
function flagsOf(line) {
  const build = createProgram().commands.find((command) => command.name() === 'build')
  build.parseOptions((line.match(/'[^']*'|\S+/g) ?? []).map((word) => word.replace(/^'|'$/g, '')))
  return build.opts()
}
const read = (name, content, line = '') => readAsBuild(saved(name, content), flagsOf(line))
const saidOf = (reading) =>
  reading.then(
    ({ notices }) => notices.join('\n'),
    ({ message }) => message,
  )
const notesOf = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern))
const HASH = '5BAA61E4C9B93F3F0682250B6CF8331B7EE68FD8'

describe.each([
  [
    't.csv',
    'al@x.org,blue\nbo@x.org,red\n',
    '',
    '--no-header',
    { values: [{ 1: 'al@x.org', 2: 'blue' }, {}] },
  ],
  ['t.csv', 'user1;Al\nuser2;Bo\n', '--oblivious', '--no-header', { values: [{ 1: 'user1' }, {}] }],
  ['t.csv', 'Al,17\nBo,3\n', '', '--header-line 1', { values: [{ Al: 'Bo' }] }],
  ['t.csv', 'Al,yes\nBo,yes\n', '', '--no-header', { values: [{ 1: 'Al' }, {}] }],
  ['t.csv', '1,a.example\n2,b.example\n', '--key 2', '--no-header', { keys: ['a.example', 'b.example'] }],
  ['t.csv', '1,a.example\n2,b.example\n', '--key 1', '--no-header', { keys: ['1', '2'] }],
  ['t.tsv', 'id\tsize\n1\t"wide\n2\tflat\n3\t7"\n', '--key id', '--quote none', { keys: ['1', '2', '3'] }],
  ['t.tsv', 'id\tsize\n1\t"wide\n2\t7"\n', '--key id', '--quote double', { keys: ['1'] }],
  ['t.csv', 'id,size\n1,"wide\n2,7"\n', '--key id', '--quote none', { keys: ['1', '2'] }],
  ['t.csv', 'id,size\n1,"wide\n2,flat\n', '--key id', '--quote none', { keys: ['1', '2'] }],
  [
    'block.txt',
    '#list\n127.0.0.1 localhost\n0.0.0.0 ads.example  a.example. # two\n::\tads.example\n',
    '--keys-only',
    '--format hosts',
    {
      keys: ['ads.example', 'a.example', 'ads.example'],
      notices: notesOf(/machine itself/, /--key-type domain/),
    },
  ],
  [
    't.txt',
    `${HASH}:3\nAB${HASH}:17\n`,
    '--keys-only',
    '--delimiter : --no-header --key 1',
    { keys: [HASH, `AB${HASH}`] },
  ],
  [
    't.txt',
    `${HASH}   a.iso\n`,
    '--keys-only',
    '--delimiter space --no-header --key 1',
    { keys: [HASH], notices: notesOf(/--ignore-case/) },
  ],
  [
    't.txt',
    '1.2.3.4\n5.6.7.8 # a b\n9.9.9.9\n',
    '--keys-only',
    '--key-type ip',
    { keys: ['1.2.3.4', '5.6.7.8', '9.9.9.9'] },
  ],
  ['t.txt', 'a\t1\nb\t2\n', '--keys-only', '--delimiter tab --no-header --key 1', { keys: ['a', 'b'] }],
  [
    't.txt',
    '10.0.0.0/8 ; SBL1\n',
    '--keys-only',
    '--delimiter space --no-header --key 1',
    { keys: ['10.0.0.0/8'], notices: notesOf(/--key-type ip/) },
  ],
  ['t.txt', '"a"\n"b"\n', '--keys-only', '--format csv --no-header', { keys: ['a', 'b'] }],
  ['t.dat', '// part\ncom\n// part\norg\n', '--keys-only', '--comment //', { keys: ['com', 'org'] }],
  ['t.txt', 'a\n; end\n', '--keys-only', "--comment ';'", { keys: ['a'] }],
  [
    't.csv',
    '##\n# feed\n# id,url\n"1","a"\n"2","b"\n',
    '--key id',
    "--comment '#' --columns id,url",
    { keys: ['1', '2'] },
  ],
  ['t.csv', 'id,url\n1,a\n# 1 row\n', '--key id', "--comment '#'", { keys: ['1'] }],
  [
    't.json',
    '{"data":[{"id":"a"},{"id":"b"}]}',
    '',
    '--json-path data',
    { values: ['{"id":"a"}', '{"id":"b"}'] },
  ],
  [
    't.json',
    '{"n":2,"r":{"x.y":[{"id":1},{"id":2}]}}',
    '',
    '--json-path r.x.y',
    { values: ['{"id":1}', '{"id":2}'] },
  ],
  ['t.json', '{"n":2,\n"data":[{"id":"a"}]}', '--key id', '--json-path data', { keys: ['a'] }],
  ['t.json', '{"hosts":["a","b"]}', '--keys-only --key hosts', '--json-path hosts', { keys: ['a', 'b'] }],
  ['t.json', '{"id":"a"}\n{"id":"b"}\n', '--key id', '--format jsonl', { keys: ['a', 'b'] }],
  ['t.jsonl', '[{"id":"a"},{"id":"b"}]\n', '--key id', '--format json', { keys: ['a', 'b'] }],
  ['t.jsonl', '[1,2]\n', '', '--format json', { values: ['1', '2'] }],
  ['t.jsonl', '[\n{"id":"a"}\n]\n', '--key id', '--format json', { keys: ['a'] }],
  ['t.csv', 'tel,n\n\u202a+1555\u202c,Al\n', '--key tel', '--strip-marks', { keys: ['+1555'] }],
])('%s %j %s', (name, content, flags, remedy, expected) => {
  test(`is told of ${remedy}`, async () => {
    expect(await saidOf(read(name, content, flags))).toContain(remedy)
  })

  test('which reads it right, however it is saved', async () => {
    const windows = content.replaceAll('\n', '\r\n')
    for (const [ending, bytes] of [
      ['', content],
      ['', `\ufeff${content.replaceAll('\n', '\r')}`],
      ['', iconv.encode(windows, 'utf-16')],
      ['.gz', gzipSync(windows)],
    ]) {
      expect(await read(name + ending, bytes, `${flags} ${remedy}`)).toMatchObject({
        notices: [],
        ...expected,
      })
    }
  })
})

test.each([
  ['t.csv', 'email,age\nal@x.org,30\nbo@x.org,41\n', '--oblivious'],
  ['t.csv', 'country,2019,2020\nPeru,5,7\nChad,1,2\n', ''],
  ['t.csv', 'name,address1\nAl,1 Main St\nBo,2 High St\n', ''],
  ['t.csv', '#,name\n1,Al\n2,Bo\n', ''],
  ['t.csv', 'id,address\n1,"1 Main St\nLeeds, UK"\n', '--key id'],
  ['t.csv', 'url,n\nhttps://a.example/x?y=1,1\n', '--key url'],
  ['t.txt', 'Al Ng\nBo Wu\nNg, Al\n', '--keys-only'],
  ['t.txt', 'https://a.example:8080/x\nhttp://b.example\n', '--keys-only'],
  ['t.txt', '2001:db8::1\n::1\n00:1a:2b:3c:4d:5e\n', '--keys-only'],
  ['t.txt', '+1 555 0100\n+44 20 7946 0000\n', '--keys-only'],
  ['t.txt', 'hunter2\n#1fan\n!qaz\na:b\n', '--keys-only'],
  ['t.txt', 'می\u200cخواهم\n👩\u200d💻\n❤\ufe0f\n', '--keys-only'],
  ['t.txt', '# a heading\ntext\n', ''],
  ['t.json', '{"al":["x","y"],"bo":["z"]}', ''],
  ['t.json', '{"al":{"age":1},"bo":{"age":2}}', ''],
  ['t.json', '{"a":null}', ''],
])('a clean file gets no note: %s %j', async (name, content, flags) => {
  expect((await read(name, content, flags)).notices).toEqual([])
})

test('nor does a made-up table of thousands of rows', WIDE, async () => {
  const path = saved('table.csv', madeUpAirports().csv)
  for (const flags of [{}, { key: 'icao' }]) expect((await readAsBuild(path, flags)).notices).toEqual([])
})

test('nor does the airports table', WIDE, async () => {
  for (const flags of [{}, { key: 'iata' }]) expect((await readAsBuild(AIRPORTS, flags)).notices).toEqual([])
})

test.each([
  ['t.csv', 'a,b,c\n1,2,3\n4,5\n', '', /too few cells.*line 3/, [{ c: '3' }, { b: '5', c: '' }]],
  ['t.csv', 'a,b\n1,2\n4,5,\n', '', /past the last column.*line 3/, [{ b: '2' }, { b: '5' }]],
  ['t.csv', '# id,n\n1,x\n', "--key id --comment '#'", /taken from a comment/, [{ id: '1', n: 'x' }]],
  ['t.csv', 'a,b\n1,2\n', '--columns a,b', /read as the header/, [{ a: '1' }]],
  ['t.bin.gz', gzipSync('abcd'), '--record-size 4', /gzip/, [new TextEncoder().encode('abcd')]],
])('%s %j is read with a note', async (name, content, flags, note, values) => {
  expect(await read(name, content, flags)).toMatchObject({ values, notices: [expect.stringMatching(note)] })
})

test.each([
  ['t.tsv', 'a\tb\n1\t"Up"\n', '', [{ a: '1', b: 'Up' }]],
  ['t.tsv', 'a\tb\n1\t"Up"\n', '--quote none', [{ a: '1', b: '"Up"' }]],
  ['t.csv', 'a,b\n1,"x\n# y"\n', "--comment '#'", [{ a: '1', b: 'x\n# y' }]],
  ['t.csv', 'x,x\n1,2\n', '--header-line 1 --columns a,b', [{ a: '1', b: '2' }]],
  ['t.csv', 'a,b,c\n1,2,3\n', '--key a --values C,b', [{ c: '3', b: '2' }]],
  [
    't.jsonl',
    '{"a":1,"b":[1E5,{}],"c":3}\n{"a":2,"c":4}',
    '--key a --values c,b',
    ['{"c":3,"b":[1E5,{}]}', '{"c":4}'],
  ],
  ['t.jsonl', '{"d":[1,2]}\n# x\n{"d":{"e":3}}', "--json-path d --comment '#'", ['1', '2', '{"e":3}']],
  ['t.json', '// x\n[{"r":[7]},{"r":[8]}]', '--json-path 1.r --comment //', ['8']],
  ['t.txt', '10.0.0.1 a.example\n', '--format hosts', ['10.0.0.1']],
])('%s %j %s', async (name, content, flags, values) => {
  expect((await read(name, content, flags)).values).toEqual(values)
})

test.each([
  ['t.xlsx', 'PK\x03\x04\x14\0', '', /a workbook.*CSV/],
  ['t.xls', '\xd0\xcf\x11\xe0\xa1\xb1', '', /a workbook/],
  ['t.csv', 'PK\x03\x04\x14\0', '', /a zip archive.*unzip -p/],
  ['t.db', 'SQLite format 3\0', '--key id', /SQLite.*sqlite3 -csv/],
  ['t.parquet', 'PAR1\x15\x04', '', /Parquet.*duckdb/],
  ['t.zst', '(\xb5/\xfd', '', /zstd -dc/],
  ['t.tgz', gzipSync(`${'x'.repeat(257)}ustar\0`).toString('latin1'), '', /a tar archive/],
  [
    't.gz',
    gzipSync(range(9999).join('\n')).toString('latin1', 0, 9000),
    '',
    /gzip data is damaged or cut short/,
  ],
  ['t.json', '{"a":[1]}', '--json-path b', /nothing at --json-path "b"; the names at the top are "a"/],
  ['t.json', '[{"a":1}]', '--values b', /no record has the field "b"/],
  ['t.csv', 'a\n1\n', '--json-path b', /no use for --json-path/],
  ['t.csv', 'a,b\n1,2\n', '--values c', /no column "c"/],
  ['t.txt', '||ads.example^\n', '--format hosts', /line 1: expected an address/],
  ['t.csv', 'a,b\nx,y\nx,y\n', '--key a --key b', /line 3: .*also on line 2.*--duplicates all/],
])('%s is refused, naming the cause (%#)', async (name, content, flags, message) => {
  await expect(read(name, Buffer.from(content, 'latin1'), flags)).rejects.toThrow(message)
})

test('a folder is its files by relative path, without links', async () => {
  mkdirSync(file('site/img'), { recursive: true })
  saved('site/index.html', 'a\r\n')
  saved('site/img/empty', '')
  symlinkSync(saved('outside', 'secret'), file('site/link'))
  symlinkSync(file('site'), file('site/img/loop'))
  expect(await readAsBuild(file('site'))).toMatchObject({
    keys: ['img/empty', 'index.html'],
    values: ['', 'a\r\n'],
    notices: [expect.stringMatching(/links and special files are left out: 2/)],
  })
  saved('site/img/dot', Buffer.of(0xff))
  expect((await readAsBuild(file('site'))).format).toEqual({ kind: 'binary' })
})

describe('a keys file', () => {
  const pairs = { keyParts: 2, format: { kind: 'keys', keyFields: ['first', 'last'] } }
  async function keysOf(name, content, flags, info) {
    const notices = []
    return {
      keys: await readKeysFile(saved(name, content), flags, info, (text) => notices.push(text)),
      notices,
    }
  }

  test.each([
    ['k.csv', 'n;last;first\n1;Ng, Jr;Al\n', {}],
    ['k.txt', 'first,last\nAl,"Ng, Jr"\n', {}],
    ['k.txt', 'Al,"Ng, Jr"\n', {}],
    ['k.csv', 'Al,"Ng, Jr"\n', { header: false }],
    ['k.csv', 'b,a\n"Ng, Jr",Al\n', { keyColumn: ['a', 'b'] }],
    ['k.json', '[{"last":"Ng, Jr","first":"Al"}]', {}],
    ['k.jsonl', '["Al","Ng, Jr"]', {}],
  ])('of composite keys: %s %j', async (name, content, flags) => {
    expect((await keysOf(name, content, flags, pairs)).keys).toEqual([['Al', 'Ng, Jr']])
  })

  test('with too few parts is an error, never "not found"', async () => {
    await expect(keysOf('k.json', '["Al"]', {}, pairs)).rejects.toThrow(/have 2 parts, and this has 1/)
  })

  test('gets the same notes as a source', async () => {
    const single = { format: { kind: 'keys', keyField: 'id' } }
    for (const [name, content, remedy, flags, key] of [
      ['k.json', '{"keys":["a"]}', '--json-path keys', { jsonPath: 'keys' }, 'a'],
      [
        'k.txt',
        `${HASH}:3`,
        '--delimiter : --no-header --key-column 1',
        { delimiter: ':', header: false, keyColumn: ['1'] },
        HASH,
      ],
    ]) {
      expect((await keysOf(name, content, {}, single)).notices).toEqual([expect.stringContaining(remedy)])
      expect(await keysOf(name, content, flags, single)).toEqual({ keys: [key], notices: [] })
    }
  })
})
