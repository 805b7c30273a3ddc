// Files as people save them.
import { writeFileSync } from 'node:fs'
import iconv from 'iconv-lite'
import { afterAll, describe, expect, test } from 'vitest'
import { decodeText } from '../../cli/input/decoding.js'
import { readKeysFile } from '../../cli/input/keys-file.js'
import { readAsBuild } from '../support/input.js'
import { scratchFolder } from '../support/processes.js'

const file = scratchFolder(afterAll)
const saved = (name, content) => (writeFileSync(file(name), content), file(name))

const read = (name, content, flags) => readAsBuild(saved(name, content), flags)

describe('a table', () => {
  const clean = 'id,name,price\n007,"Café, “Zoë”",1E5\n__proto__,"two\nlines",5" €\n'
  const values = [
    { id: '007', name: 'Café, “Zoë”', price: '1E5' },
    { id: '__proto__', name: 'two\nlines', price: '5" €' },
  ]
  const delimited = (delimiter) => clean.replace(/,(?! )/g, delimiter)

  test.each([
    ['as it is', clean],
    ['with a byte-order mark', `\ufeff${clean}`],
    ...['utf-16le', 'utf-16be'].flatMap((name) =>
      [true, false].map((addBOM) => [`in ${name}, marked: ${addBOM}`, iconv.encode(clean, name, { addBOM })]),
    ),
    ['in Windows-1252', iconv.encode(clean, 'windows-1252')],
    ['with CRLF', clean.replaceAll('\n', '\r\n')],
    ['with CR', clean.replaceAll('\n', '\r')],
    ['with no last line ending', clean.trimEnd()],
    ...[';', '\t', '|'].map((delimiter) => [`with ${JSON.stringify(delimiter)}`, delimited(delimiter)]),
    ['with a sep= line', `sep=^\n${delimited('^')}`],
    ['under a title', `Price list\n\n${clean}`],
    ['under a padded title', `Price list;;\n;;\n${delimited(';')}`],
    ['with empty rows', `\n${clean.replace('1E5\n', '1E5\n,,\n  \n')}\n\n`],
    ['with unused columns', clean.replace(/(price|1E5|€)\n/g, '$1,,\n')],
    ['with a delimiter after each row', clean.replace(/(1E5|€)\n/g, '$1,\n')],
    ['with spaces around names', clean.replace('id,name', ' id , name')],
  ])('reads the same %s', async (_, content) => {
    expect(await read('t.csv', content)).toMatchObject({ keys: undefined, values })
    expect(await read('t.txt', content, { key: ' ID' })).toMatchObject({ keys: ['007', '__proto__'], values })
  })

  test('with decimal commas splits at its semicolons', async () => {
    expect((await read('t.csv', 'a;b\n1,5;x\n2,5;y\n')).values).toEqual([
      { a: '1,5', b: 'x' },
      { a: '2,5', b: 'y' },
    ])
  })

  test('of one column keeps its semicolons', async () => {
    expect((await read('t.csv', 'a\nx;y\nz;w\n', { key: 'a' })).keys).toEqual(['x;y', 'z;w'])
  })

  test('says what it guessed', async () => {
    const { notices } = await read('t.csv', iconv.encode(`Title\n${clean}`, 'windows-1252'))
    expect(notices.join('\n')).toMatch(/Windows-1252.*--encoding.*\n.*line 2 is read as the header/)
  })

  test('is settled by flags', async () => {
    expect((await read('t.csv', 'a,b;c\n1,2;3\n', { delimiter: ';' })).values).toEqual([
      { 'a,b': '1,2', c: '3' },
    ])
    expect((await read('t.csv', 'x,y,z\na,b\n1,2\n', { headerLine: 2 })).values).toEqual([{ a: '1', b: '2' }])
    expect(
      (await read('t.csv', iconv.encode('a\nМосква\n', 'cp1251'), { encoding: 'cp1251' })).values,
    ).toEqual([{ a: 'Москва' }])
  })
})

test('text decodes the same wherever the chunks are cut', async () => {
  const text = `${'x'.repeat(5000)}é\r\n😀\r\r\n€`
  for (const [encoding, expected] of [
    ['utf-8', text],
    ['utf-16le', text],
    ['windows-1252', text.replace('😀', '')],
  ]) {
    const chunks = Array.from(iconv.encode(expected, encoding), (byte) => Buffer.of(byte))
    let decoded = ''
    for await (const part of decodeText(chunks, { onNotice: () => undefined })) decoded += part
    expect(decoded).toBe(expected.replace(/\r\n?/g, '\n'))
  }
})

test.each([
  [
    'a.json',
    '[ 9007199254740993, {"a" : [1E5, "\\u00e9 b"]}, null ]',
    {},
    undefined,
    ['9007199254740993', '{"a":[1E5,"\\u00e9 b"]}', 'null'],
  ],
  [
    'o.json',
    '{"__proto__": {"x": 1.10}, "2": [], "1": ""}',
    {},
    ['__proto__', '2', '1'],
    ['{"x":1.10}', '[]', '""'],
  ],
  [
    'k.json',
    '[{"in":{"id":1},"ID":9007199254740993}]',
    { key: 'id' },
    ['9007199254740993'],
    ['{"in":{"id":1},"ID":9007199254740993}'],
  ],
  ['l.jsonl', '{"id":"a"}\r\n\r\n{"id":"b"}', { key: 'id' }, ['a', 'b'], ['{"id":"a"}', '{"id":"b"}']],
  ['l.txt', ' a\n\nb\n \n\n', {}, undefined, [' a', '', 'b']],
  ['m.txt', ' a\n\nb', { keysOnly: true }, ['a', 'b'], [true, true]],
  ['m.json', '["a", 10]', { keysOnly: true }, ['a', '10'], [true, true]],
])('%s keeps its values as typed', async (name, content, flags, keys, values) => {
  expect(await read(name, content, flags)).toMatchObject({ keys, values })
})

test.each([
  [
    't.csv',
    'k,v\na,"1\n2"\nb,2\n a,3\n',
    { key: 'k' },
    /line 5: the key " a" is also on line 2.*--duplicates/,
  ],
  ['t.csv', 'k,v\na,1\n ,2\n', { key: 'k' }, /line 3: the key is empty/],
  ['t.csv', 'k,v\na,1\n', { key: 'id' }, /no column "id"; the columns are "k", "v"/],
  ['t.csv', 'k,v\na,1\nb,2,3\nc,3\n', {}, /line 3: it has 3 cells.*has 2 columns/],
  ['t.csv', 'k,k\na,1\n', {}, /two columns are named "k"/],
  ['t.csv', 'k,v\n', {}, /no records/],
  ['t.csv', 'k,v\na,1\n"b,2\nc,3\n', {}, /line 3: a quote/],
  ['t.csv', 'k,v\n"a,1\n"b",2\n', {}, /line 2: a quote/],
  ['t.csv', 'a,b;c\n1,2;3\n', {}, /--delimiter/],
  ['t.csv', 'id,\n1,2\n3,4\n', {}, /--header-line/],
  ['t.csv', iconv.encode('a\nb\nМосква\n', 'cp1251'), {}, /line 3: .*--encoding/],
  ['t.csv', Buffer.concat([Buffer.from('a\né\n'), Buffer.of(0xe9, 10)]), {}, /line 3: .*--encoding/],
  ['t.bin', Buffer.from('ab\x03\x04\x14\0\0\0\x08\0\0\0'), {}, /not text/],
  ['t.json', '{"a":1,\n"a":2}', {}, /line 2: the key "a" is also on line 1/],
  ['t.json', '[1,\n2,]', {}, /line 2: invalid JSON/],
  ['t.json', '[1,2', {}, /invalid JSON/],
  ['t.json', '{"a":1}\n{"b":2}', {}, /--format jsonl/],
  ['t.json', '7', {}, /expected an array/],
  ['t.json', '['.repeat(1e6), {}, /nests deeper than 256/],
  ['t.jsonl', '{"id":1}\n{"name":2}', { key: 'id' }, /line 2: there is no field "id"; the fields are "name"/],
  ['t.jsonl', '{"id":null}', { key: 'id' }, /must be a string or a number/],
  ['t.txt', `a\n${'x'.repeat(2 ** 24 + 2 ** 17)}`, {}, /line 2: it is longer than the limit/],
  ['t.txt', 'x'.repeat(5000), { keysOnly: true }, /line 1: the key .* is longer than 4096/],
])('%s is refused, naming the cause (%#)', async (name, content, flags, message) => {
  await expect(read(name, content, flags)).rejects.toThrow(message)
})

test.each([
  ['k.txt', '\ufeffb\r\n\r\na\r\nb\r\n', {}],
  ['k.csv', 'note;ICAO\n1;b\n2;a\n3;b\n', {}],
  ['k.txt', iconv.encode('code\tn\nb\t1\na\t2\nb\t3', 'utf-16'), { keyColumn: ['code'] }],
  ['k.json', '["b","a","b"]', {}],
  ['k.jsonl', '{"icao":"b"}\n{"icao":"a"}\n{"icao":"b"}', {}],
])('keys to look up are read the same way from %s', async (name, content, flags) => {
  expect(
    await readKeysFile(
      saved(name, content),
      flags,
      { format: { kind: 'keys', keyField: 'icao' } },
      () => undefined,
    ),
  ).toEqual(['b', 'a', 'b'])
})
