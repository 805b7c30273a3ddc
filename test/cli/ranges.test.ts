// Files of address ranges in the shapes that their publishers use, with the commands that the manual gives for them.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { readKeysFile } from '../../cli/input/keys-file.js'
import { parseRecord } from '../../protocol/record-format.js'
import { openDatabase } from '../../server/index.js'
import { storedKey } from '../../src/keys/rules.js'
import { readAsBuild } from '../support/input.js'
import { batchpir, ROOT, scratchFolder } from '../support/processes.js'
import { fetchInProcess } from '../support/servers.js'

const file = scratchFolder(afterAll)
const written = (name, content) => (writeFileSync(file(name), content), file(name))
const read = (name, content, flags) => readAsBuild(written(name, content), flags)
const [V4, V6] = ['192.0.2.0/24', '2001:db8::/48']

/** In each, 192.0.2.255 is in the north, 2001:db8::1 is in the south, and 192.0.3.0 is nowhere. */
const PUBLISHED = {
  'ip-ranges.json': {
    syncToken: '1',
    prefixes: ['AMAZON', 'EC2'].map((service) => ({ ip_prefix: V4, region: 'north', service })),
    ipv6_prefixes: [{ ipv6_prefix: V6, region: 'south', service: 'S3' }],
  },
  'cloud.json': {
    prefixes: [
      { ipv4Prefix: V4, service: 'Cloud', scope: 'north' },
      { ipv6Prefix: V6, service: 'Cloud', scope: 'south' },
    ],
  },
  'ServiceTags_Public.json': {
    values: [
      ['north', [V4, '198.51.100.0/24']],
      ['south', [V6]],
      ['Cloud', [V6]],
      ['Unused', []],
    ].map(([name, addressPrefixes]) => ({ name, properties: { addressPrefixes } })),
  },
  'public_ip_ranges.json': {
    regions: [
      { region: 'north', cidrs: [{ cidr: V4, tags: ['OCI'] }] },
      {
        region: 'south',
        cidrs: [{ cidr: '203.0.113.0/24', tags: [] }],
        ipv6_cidrs: [{ cidr: V6, tags: [] }],
      },
    ],
  },
  'delegated-extended-latest': `# a comment
2|reg|1700000000|6|19830705|20240101|+0100
reg|*|ipv4|*|3|summary
reg|north|asn|64496|1|20200101|allocated|a
reg|north|ipv4|192.0.1.128|384|20200101|allocated|a
reg|east|ipv4|198.51.100.0|128|20200101|assigned|b
reg||ipv4|203.0.113.0|256||available|
reg|south|ipv6|2001:db8::|48|20200101|allocated|c
`,
}

test.each(Object.entries(PUBLISHED))('%s builds with the command in the manual', async (name, content) => {
  written(name, typeof content === 'string' ? content : JSON.stringify(content, null, 2))
  const manual = readFileSync(join(ROOT, 'docs/lists.md'), 'utf8').replaceAll('\\\n', '')
  const line = manual.split('\n').find((text) => text.startsWith(`batchpir build ${name} `))
  const args = line
    .split(/ +/)
    .slice(1)
    .map((word) => word.replaceAll("'", ''))
  expect(await batchpir([...args, '--scheme', 'xor'], { cwd: file() })).toMatchObject({ code: 0 })
  const database = await openDatabase(file(args.at(-1)))
  const found = await fetchInProcess(database, ['192.0.2.255', '2001:db8::1', '192.0.3.0'])
  expect(found.map((record) => record && JSON.stringify(parseRecord(database.info.format, record)))).toEqual([
    expect.stringContaining('north'),
    expect.stringContaining('south'),
    undefined,
  ])
})

test('each element of an array on the path to a key has a record, which holds that element alone', async () => {
  const text = '{"n":1e3,"a":[{"b":["x","y"],"c":2},{"b":[]},{"b":"z"}],"a|b":0}'
  expect(await read('nested.jsonl', text, { key: 'a.b', values: ['n', 'a'] })).toMatchObject({
    keys: ['x', 'y', 'z'],
    values: ['{"n":1e3,"a":{"b":"x","c":2}}', '{"n":1e3,"a":{"b":"y","c":2}}', '{"n":1e3,"a":{"b":"z"}}'],
  })
  expect((await read('nested.jsonl', text, { key: 'a.0.b.1' })).values).toEqual([text])
  expect((await read('nested.jsonl', text, { key: 'a|b' })).keys).toEqual(['0'])
})

test.each([
  [['400000', ''], 'number', '400000'],
  [['3221225985', ' '], 'ip', '192.0.2.1'],
  [[V4, ''], 'ip', V4],
  [['224.0.0.0', '255.255.255.255'], 'ip', '224.0.0.0/3'],
])('the ends %j are read rightly', (ends, type, same) =>
  expect(storedKey(ends, type)).toBe(storedKey(same, type)),
)

test.each([
  ['ip', '2001:db8::,256', '2001:db8::-2001:0db8:0000:0000:0000:0000:0000:00ff'],
  ['number', '64496,16', '64496-64511'],
])('a start and a count of the type %s', async (keyType, row, range) => {
  expect((await read('counted.csv', `a,n\n${row}`, { keyType, range: ['a+n'] })).keys).toEqual([range])
})

test.each([
  ['a,b\n192.0.2.0,255.255.255.0', { range: ['a', 'b'] }, /netmask/],
  ['a,b\n192.0.2.7,255.255.255.255', { range: ['a', 'b'] }, /netmask/],
  ['a,b\n192.000.002.000 - 192.000.002.255,x', { key: 'a' }, /leading zero/],
  ['a,b\n255.255.255.0,257', { range: ['a+b'] }, /past the last address/],
  ['a,b\n192.0.2.0,0', { range: ['a+b'] }, /count "0"/],
  ['Some Org, Inc:192.0.2.0-192.0.2.255', { keysOnly: true, format: 'lines' }, /PeerGuardian/],
])('%j is refused with its cause', (text, flags, cause) =>
  expect(read('refused.csv', text, { keyType: 'ip', ...flags })).rejects.toThrow(cause),
)

test('a keys file can have its invalid keys left out', async () => {
  const [path, notices] = [written('keys.txt', '192.0.2.1\nnonsense\n192.0.2.2'), []]
  const keysOf = (flags) =>
    readKeysFile(
      path,
      flags,
      { format: { kind: 'keys' }, keyType: 'ip' },
      (text) => notices.push(text),
      (key) => storedKey(key, 'ip'),
    )
  await expect(keysOf({})).rejects.toThrow(/line 2: .*--skip-invalid-keys/)
  expect([await keysOf({ skipInvalidKeys: true }), notices]).toEqual([
    ['192.0.2.1', '192.0.2.2'],
    [expect.stringMatching(/invalid key: 1/)],
  ])
})
