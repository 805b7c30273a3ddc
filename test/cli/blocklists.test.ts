// Lists as they are published, keys that would be missed in silence, and advice that must work when it is followed.
import { writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { afterAll, expect, test } from 'vitest'
import { readKeysFile } from '../../cli/input/keys-file.js'
import { openDatabase } from '../../server/index.js'
import { blocklistOf, readAsBuild } from '../support/input.js'
import { batchpir, scratchFolder } from '../support/processes.js'
import { fetchInProcess, serveForTest } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const written = (name, content) => (writeFileSync(file(name), content), file(name))
const read = (name, content, flags) => readAsBuild(written(name, content), flags)

const LIST = `[Adblock Plus 2.0]
! a comment
@@||good.adblock.example^
||adblock.example^
||third.example^$third-party
||path.example/ads^
||ad*.example^
/banner\\d+/
news.example##.banner
0.0.0.0 localhost hosts.example good.adblock.example # two
plain.example. # one
*.wild.example
address=/masq.example/masq2.example/0.0.0.0
server=/ok.masq.example/#
server=/forwarded.example/192.0.2.1
server:
  local-zone: "unbound.example." always_nxdomain
  local-zone: "ok.unbound.example" transparent
  local-data: "data.example A 0.0.0.0"
$TTL 2h
$ORIGIN rpz.test.
@ IN SOA localhost. root.localhost. (
    1 6h 1h 1w 2h )
  IN NS localhost.
rpz.example CNAME . ; a comment
*.below.example.rpz.test. 300 IN CNAME *.
ok.below.example CNAME rpz-passthru.
32.1.2.0.192.rpz-ip CNAME .
`

test('a block list gives each syntax its own meaning for subdomains, and takes updates', WIDE, async () => {
  const out = file('list.pir')
  const { stderr } = await batchpir([
    'build',
    written('list.txt', LIST),
    '--format',
    'blocklist',
    '--spare',
    '300',
    '--scheme',
    'xor',
    '--out',
    out,
  ])
  expect(stderr).toMatch(/not about a whole name are left out: 6, .* on line 5/)
  const blocked = async (names) => {
    const found = await fetchInProcess(
      await openDatabase(out),
      names.map((name) => `${name}.example`),
    )
    return names.filter((_, i) => found[i])
  }
  const listed = 'adblock x.adblock hosts plain x.wild masq x.masq2 unbound x.unbound data rpz x.below'.split(
    ' ',
  )
  const free =
    'good.adblock x.good.adblock third path news x.hosts x.plain wild ok.masq forwarded x.ok.unbound x.data x.rpz below ok.below x.ok.below'.split(
      ' ',
    )
  expect(await blocked([...listed, ...free])).toEqual(listed)
  await batchpir([
    'update',
    out,
    written('changes.txt', '||new.example^\n@@||ok.new.example^\nbare.example # c\n'),
    '--delete',
    'adblock.example',
  ])
  expect(await blocked(['x.new', 'ok.new', 'bare', 'x.adblock'])).toEqual(['x.new', 'bare'])
  const remove = (rules) => batchpir(['update', out, '--delete-file', written('gone.txt', rules)])
  expect((await remove('@@||new.example^\n||ok.new.example^\n')).stdout).toMatch(/ 0 deleted/)
  expect((await remove('@@||ok.new.example^\nbare.example\n')).stdout).toMatch(/ 2 deleted/)
  expect(await blocked(['x.new', 'ok.new', 'bare'])).toEqual(['x.new', 'ok.new'])
  expect(await batchpir(['update', out, written('none.txt', '# nothing\n')])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/0 inserted/),
  })
})

test('parts of URLs are left out and counted, and names that resemble them stay in a plain list', async () => {
  const parts = [
    ',160x600;',
    '+advert.',
    '%2Fads%2F',
    '||185.1.2.^',
    '_banner.',
    '.adserver.',
    '.ads.main.js',
    '-x.example',
  ]
  const { keys, notices } = await read('easy.txt', `${parts.join('\n')}\na.example\n`, {
    format: 'blocklist',
  })
  expect([keys, notices]).toEqual([['a.example'], [expect.stringMatching(/left out: 8/)]])
  const names = ['-x.blog.example', '_a.example', '.b.example']
  expect(await read('plain.txt', names.join('\n'), { format: 'blocklist' })).toMatchObject({
    keys: names,
    notices: [],
  })
})

test('an important rule and local data beat an exception for their own name', WIDE, async () => {
  const list = `||t.example^$important\n@@||t.example^\n@@||u.example^$important\n||u.example^$important
    local-zone: "example" refuse\nlocal-data: "d.example A 0.0.0.0"\nlocal-zone: "d.example." transparent\n`
  await batchpir([
    'build',
    written('ties.txt', list),
    '--format',
    'blocklist',
    '--scheme',
    'xor',
    '--out',
    file('ties.pir'),
  ])
  const found = await fetchInProcess(await openDatabase(file('ties.pir')), [
    't.example',
    'u.example',
    'd.example',
    'x.d.example',
  ])
  expect(found.map(Boolean)).toEqual([true, false, true, false])
})

const TOP = '$TTL 60\n@ SOA localhost. root.localhost. 1 2 3 4 5\n  NS localhost.\n'

// Every name is under .example. Those after the bar must pass.
test.each([
  ['[Adblock Plus 2.0]\n||a.example^\nb.example###top\nc.example#@##x\nd.example#?#p:has(b)', 'a | b c d'],
  ["||a.example^\n$csp=script-src 'self',domain=b.example", 'a | b'],
  ['||a.example^$badfilter\n||a.example^\n||b.example^$important\n||b.example^$badfilter', 'b | a'],
  ['||a.example^\n@@||x.a.example^\n@@||x.a.example^$badfilter', 'a x.a |'],
  [
    '||a.example^$document\n||b.example^$doc\n||c.example^$all\n||d.example\n||e.example^$third-party',
    'a b x.c x.d | e',
  ],
  [
    '||a.example^$dnsrewrite=NXDOMAIN\n||b.example^$dnsrewrite=0.0.0.0\n||c.example^$dnsrewrite=192.0.2.1',
    'a b | c',
  ],
  ['||x.a.example^\n0.0.0.0 y.a.example\n@@||a.example^', '| a x.a y.a'],
  ['@@||a.example^\n||x.a.example^$important\n||y.x.a.example^\n@@||z.x.a.example^', 'x.a y.x.a z.x.a | a'],
  ['||x.a.example^$important\n@@||a.example^$important', '| a x.a'],
  ['||a.example^\n@@|a.example^\n||x.a.example^\n||b.example^\n@@||*.b.example^', 'x.a y.a b | a x.b'],
  [
    `${TOP}a.example TXT "listed (phishing; 2024)"\nb.example 1h30m CNAME .\n0.0.0.0 CNAME .\nc.example MX 10 d.example.`,
    'a b c | d',
  ],
  [`${TOP}\\097.example IN 60 NEWTYPE x\nb.example TYPE65 \\# 0`, 'a b |'],
  [
    'local-zone: a.example refuse\nlocal-zone: "x.a.example" "transparent"\nlocal-zone: "y.a.example" nodefault',
    'a y.a | x.a',
  ],
  ['address=/a.example/\nserver=/x.a.example/192.0.2.53', 'a | x.a'],
  ['0.0.0.0 a mx a.example bad..example', 'a |'],
])('the list %j blocks %s', async (list, names) => {
  const { blocks } = await blocklistOf(written('case.txt', list))
  const [blocked, passed] = names.split('|').map((half) => half.split(' ').filter(Boolean))
  expect([...blocked, ...passed].filter((name) => blocks(`${name}.example`))).toEqual(blocked)
})

test('a line that cannot be a name is left out with its cause, unless most are', async () => {
  const long = `${'a'.repeat(70)}.example`
  expect(
    await read('bad.txt', `a.example\n${long}\nb.example\nno such rule\nc.example`, { format: 'blocklist' }),
  ).toMatchObject({
    keys: ['a.example', 'b.example', 'c.example'],
    notices: [expect.stringMatching(/invalid key: 2, the first on line 2: .*label that is longer than 63/)],
  })
  await expect(
    read('ranks.txt', '1,a.example\n2,b.example\nc.example', { format: 'blocklist' }),
  ).rejects.toThrow(/line 1: .*","\. Most of the file/)
  await expect(
    read('open.txt', `${TOP}a.example TXT ( "x"\nb.example CNAME .`, { format: 'blocklist' }),
  ).rejects.toThrow(/line 4: a parenthesis/)
})

test('a list that outgrows its memory keeps its precedence', WIDE, async () => {
  const rules = Array.from({ length: 20_000 }, (_, i) => `||n${i}.${'ab'[i % 2]}.example^`)
  const { keys } = await read('long.txt', `${rules.join('\n')}\n@@||a.example^`, {
    format: 'blocklist',
    maxMemory: 1,
  })
  expect([keys.length, keys.at(-2), keys.at(-1)]).toEqual([10_001, '.n19999.b.example', '.a.example'])
})

const SOA = 'IN SOA localhost. root.localhost. 1 1 1 1 1'

test.each([
  `$ORIGIN rpz.test.\n@ ${SOA}\n$ORIGIN evil.example.rpz.test.`,
  `$ORIGIN .\nrpz.test ${SOA}\n$ORIGIN example.rpz.test.\n$ORIGIN evil`,
  `@ ${SOA}\n$ORIGIN evil.example`,
  `$ORIGIN RPZ.test\n@ ${SOA}\n$ORIGIN evil.example`,
  '$ORIGIN rpz.test\n$ORIGIN evil.example.rpz.test.',
])("a zone's names are relative to its latest origin: %j", async (head) => {
  const { keys } = await read('zone.txt', `${head}\nwww CNAME .\n* CNAME .\n@ CNAME .\n`, {
    format: 'blocklist',
  })
  expect(keys).toEqual(['www.evil.example', '*.evil.example', 'evil.example', '*.www.evil.example'])
})

test('--range reads two columns, and a malformed key names its line', WIDE, async () => {
  const build = (rows) =>
    batchpir([
      'build',
      written('geo.csv', `from,to,cc\n${rows}`),
      '--range',
      'from,to',
      '--key-type',
      'ip',
      '--values',
      'cc',
      '--out',
      file('geo.pir'),
    ])
  expect((await build('1,2,AA\n3,x,BB\n')).stderr).toMatch(/geo.csv: line 3: "3-x" is not an IP/)
  await build('16777216,16777471,AU\n2001:db8::,2001:db8::ff,ZZ\n')
  const { url } = await serveForTest(file('geo.pir'))
  const get = (keys) => batchpir(['get', url, '--json', '--keys-file', written('ips.txt', keys)])
  expect((await get('1.0.0.255\n1.0.1.0\n2001:db8::1\n')).stdout).toBe('[{"cc":"AU"},null,{"cc":"ZZ"}]\n')
  expect((await get('1.0.0.1\n1.0.0.0/24\n')).stderr).toMatch(/ips.txt: line 2: .* is not an IP address/)
})

test.each([
  ['a.example\n*.b.example', {}, /wildcard.*--key-type domain/],
  ['a.example.', {}, /ends in a dot/],
  ['192.0.2.1\n2001:db8::/32', {}, /line 2.*--key-type ip/],
  ['192.0.2.1-192.0.2.9', {}, /--key-type ip/],
  ['100-199\n200-299', {}, /--key-type number/],
  ['address=/a.example/0.0.0.0', {}, /--format blocklist/],
  ['local-zone: "a.example" refuse', {}, /--format blocklist/],
  ['a.example CNAME .', {}, /--format blocklist/],
  ['a.example\nb.example # why\nc.example', {}, /line 2.*comment after it/],
  ['<!doctype html>', {}, /HTML/],
  ['AB12'.repeat(10), {}, /--ignore-case/],
  ['7\n1.23457E+17', {}, /spreadsheet/],
  ['="007"', {}, /spreadsheet/],
  ['1,234,567\n12,345', {}, /groups of three/],
  ['10.0.0.0/8\n::/8', { keyType: 'ip' }, /line 2.*every IPv4/],
  ['7.0\n8.0', {}, /export has rewritten/],
  ['\u{10d50}', { ignoreCase: true }, /case is new/],
  ['0.0.0.0 localhost a.example', { format: 'hosts' }, /machine itself are left out: 1[^]*--key-type domain/],
])('keys such as %j draw a note', async (text, flags, note) => {
  expect((await read('keys.txt', text, { keysOnly: true, ...flags })).notices.join('\n')).toMatch(note)
})

const gb18030 = Buffer.concat([
  Buffer.from(`id,n\na,${'x'.repeat(65_526)}`),
  Buffer.from('90308130', 'hex'),
  Buffer.from('\nz,12345'),
])

test.each([
  [
    'spaces.csv',
    'n, id\n"A, B", "a" \n "5" nail, b',
    { key: 'id' },
    [
      { n: 'A, B', id: 'a' },
      { n: ' "5" nail', id: ' b' },
    ],
  ],
  ['words.txt', 'id n\n1 "A B"', { key: 'id', delimiter: 'space' }, [{ id: '1', n: 'A B' }]],
  ['dos.csv', 'id\r\na\r\n\x1a', { key: 'id' }, [{ id: 'a' }]],
  [
    'nested.jsonl',
    '{"a":{"b":1}}\n{"a":{"b":null}}\n{"a":2}\n{}',
    { key: 'a.b', skipEmptyKeys: true },
    ['{"a":{"b":1}}'],
  ],
  [
    'edge.csv.gz',
    gzipSync(gb18030),
    { key: 'id', encoding: 'gb18030', values: ['n'] },
    [{ n: `${'x'.repeat(65_526)}\u{10000}` }, { n: '12345' }],
  ],
])('%s is read whole', async (name, content, flags, values) => {
  expect((await read(name, content, flags)).values).toEqual(values)
})

test('a web page in place of a block list is called one', async () => {
  await expect(read('page.txt', '<!doctype html>', { format: 'blocklist' })).rejects.toThrow(/HTML/)
})

test('lists beside the one of --json-path are named', async () => {
  const text = '{"date":1,"none":[],"v4":[{"ip":"a","tags":[1]}],"more":{"v6":[{"ip":"b","tags":[1]}]}}'
  for (const name of ['lists.json', 'lists.jsonl'])
    expect((await read(name, text, { key: 'ip', jsonPath: 'v4' })).notices).toEqual([
      expect.stringMatching(/not read: "more.v6"$/),
    ])
})

test('changes whose stored field has been renamed do not empty the records in silence', WIDE, async () => {
  const [out, renamed] = [file('renamed.pir'), written('renamed.jsonl', '{"id":1,"score":5}')]
  await batchpir([
    'build',
    written('named.jsonl', '{"id":1,"x":5}'),
    '--key',
    'id',
    '--values',
    'x',
    '--spare',
    '20',
    '--out',
    out,
  ])
  const lacking = expect.stringMatching(/no record has the field "x"/)
  expect(await batchpir(['update', out, renamed, '--sync'])).toMatchObject({ code: 1, stderr: lacking })
  expect(await batchpir(['update', out, renamed])).toMatchObject({ code: 0, stderr: lacking })
})

test('what follows gzip data is named', async () => {
  const content = Buffer.concat([gzipSync('a\n'), Buffer.from('\0\0more')])
  expect((await read('tail.txt.gz', content, { keysOnly: true })).notices).toEqual([
    expect.stringMatching(/follows its gzip data/),
  ])
})

test('rows above one that equals the name of the key column are never dropped', async () => {
  const wanted = (flags) =>
    readKeysFile(
      written('wanted.csv', 'letmein\nabc\npassword\nqwerty\n'),
      flags,
      { format: { kind: 'keys', keyField: 'password' } },
      () => undefined,
    )
  await expect(wanted({})).rejects.toThrow(/--header-line 3; if every line is a record, --no-header$/)
  expect([await wanted({ header: false }), await wanted({ headerLine: 3 })]).toEqual([
    ['letmein', 'abc', 'password', 'qwerty'],
    ['qwerty'],
  ])
})

test('a header that is read as a key draws a note', async () => {
  const [path, notices] = [written('header.txt', 'Domain\na.example\n'), []]
  const keysOf = (flags) =>
    readKeysFile(path, flags, { format: { kind: 'keys', keyField: 'domain' } }, (text) => notices.push(text))
  expect([await keysOf({}), await keysOf({ format: 'csv' })]).toEqual([
    ['Domain', 'a.example'],
    ['a.example'],
  ])
  expect(notices).toEqual([expect.stringMatching(/line 1 .*--format csv/)])
})

// Each flag that the message names is added in turn, and must leave neither that message nor an error.
test.each([
  ['a.txt', '||a.example^', '--format hosts --keys-only', ['--format blocklist']],
  ['a.txt', '||a.example^', '--key-type domain --keys-only', ['--format blocklist']],
  ['a.txt', '0.0.0.0 a.example', '--key-type domain --keys-only', ['--format hosts']],
  ['a.txt', '192.0.2.1\t9', '--key-type ip --keys-only', ['--delimiter tab --no-header --key 1']],
  ['a.txt', '192.0.2.1\nnonsense\n192.0.2.2', '--key-type ip --keys-only', ['--skip-invalid-keys']],
  ['a.txt', '*.a.example', '--keys-only', ['--key-type domain']],
  ['a.txt', '192.0.2.0/24', '--keys-only', ['--key-type ip']],
  ['a.txt', 'a.example # why', '--keys-only', ['--format hosts', '--format blocklist']],
  ['a.txt', 'address=/a.example/', '--keys-only', ['--format blocklist']],
  ['a.txt', 'AB12'.repeat(10), '--keys-only', ['--ignore-case']],
  ['a.jsonl', '{"id":1}\n{"id":null}', '--key id', ['--skip-empty-keys']],
  ['a.jsonl', '{"id":1}\n{}', '--key id', ['--skip-empty-keys']],
  ['a.json', '{"id":1}\n{"id":2}', '--key id', ['--format jsonl']],
  ['a.csv', 'id\na\na', '--key id', ['--duplicates first', '--duplicates last', '--duplicates all']],
  ['a.csv', 'x\nid\ny', '--key id', ['--header-line 2']],
  ['a.csv', 'id,n\n1,"a\n2,b', '--key id', ['--quote none']],
  ['a.csv', Buffer.from('\xef\xbb\xbfid\ncaf\xe9\n', 'latin1'), '--key id', ['--encoding windows-1252']],
])('the advice on %s with %j settles it', WIDE, async (name, content, flags, remedies) => {
  const build = (more) =>
    batchpir([
      'build',
      written(name, content),
      '--scheme',
      'xor',
      '--out',
      file('advised.pir'),
      ...`${flags} ${more}`.trim().split(' '),
    ])
  const [complaint] = /^(note|error): .*/m.exec((await build('')).stderr)
  for (const remedy of remedies) {
    expect(complaint).toContain(remedy.replace(' windows-1252', ''))
    expect(await build(remedy)).toMatchObject({ code: 0, stderr: expect.not.stringContaining(complaint) })
  }
})

test(
  "changes without a header take the database's columns, and an empty file changes nothing",
  WIDE,
  async () => {
    const out = file('people.pir')
    await batchpir([
      'build',
      written('people.csv', 'name,email\nA,a@example.org\n'),
      '--key',
      'email',
      '--spare',
      '200',
      '--out',
      out,
    ])
    const update = (content, ...flags) => batchpir(['update', out, written('changes.csv', content), ...flags])
    expect((await update('C,c@example.org\n')).stderr).toMatch(/use --no-header/)
    expect((await update('C,c@example.org\n', '--no-header')).stdout).toMatch(/1 inserted/)
    for (const content of ['', 'name,email\n'])
      expect((await update(content)).stdout).toMatch(/0 inserted.* revision 1/)
  },
)

test.each([
  ['"Sam \\"Red\\" Oak",Leeds', 1],
  ['"C:\\dir\\","say \\""hi"""', 0],
])('quotes after backslashes, as in %s, draw %i notes', async (row, count) => {
  const { notices } = await read('mysql.csv', `name,city\n${row}\n`, { key: 'name' })
  expect(notices).toEqual(Array(count).fill(expect.stringMatching(/line 2: .*backslash/)))
})

test('ASCII that was appended to UTF-16 is refused, and Chinese is not', async () => {
  const wide = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
  for (const tail of ['two.example\r\nsix.example\r\n', 'odd.example\r\n', 'two.example\n'])
    await expect(
      read('mixed.txt', Buffer.concat([wide('one.example\r\n'), Buffer.from(tail)]), { keysOnly: true }),
    ).rejects.toThrow(/UTF-16 to ASCII/)
  expect((await read('wide.txt', wide('你好上海\r\n你好上'), { keysOnly: true })).keys).toEqual([
    '你好上海',
    '你好上',
  ])
})

test.each([
  ['no-resolv\naddress=/a.example/\nbogus-priv\n', ['.a.example'], /not about a whole name are left out: 2/],
  [
    'a.example\nForbidden\n',
    ['a.example', 'Forbidden'],
    /one word without a dot are read as names: 1.*line 2/,
  ],
  [
    'address=/a.example/bad..example/\nb.example\nc.example\n',
    ['.a.example', 'b.example', 'c.example'],
    /line 1/,
  ],
  [
    'local-zone: a.example refuse local-zone: bad..example refuse\nb.example\nc.example\n',
    ['.a.example', 'b.example', 'c.example'],
    /line 1/,
  ],
])('%j keeps its good names, and tells of the rest', async (text, keys, notice) => {
  const read = await readAsBuild(written('odd.txt', text), { format: 'blocklist' })
  expect(read.keys.map((key) => key.toLowerCase()).sort()).toEqual(
    keys.map((key) => key.toLowerCase()).sort(),
  )
  expect(read.notices).toEqual([expect.stringMatching(notice)])
})

test.each([
  [
    'c.cidr',
    '[{"c":[{"cidr":"a"},{"CIDR":"b"},{"x":1}]}]',
    ['a'],
    [/elements that have no key are left out: 2/],
  ],
  ['tags', '[{"tags":["a",null]}]', ['a'], [/elements that have no key are left out: 1/]],
  ['v4|ipv6', '[{"v4":"a","v6":"b"}]', ['a'], [/no record has the field "ipv6" of --key/]],
  ['c.v4|c.v6', '[{"c":[{"v4":"a"},{"v6":"b"}]}]', ['a', 'b'], []],
  ['tags|TAGS', '[{"tags":["a"]}]', ['a'], []],
  ['a|b', '[{"a|b":"x"}]', ['x'], []],
])('--key %s passes over nothing in silence in %s', async (key, text, keys, notices) => {
  const read = await readAsBuild(written('gaps.json', text), { key })
  expect(read.keys).toEqual(keys)
  expect(read.notices).toEqual(notices.map((notice) => expect.stringMatching(notice)))
})
