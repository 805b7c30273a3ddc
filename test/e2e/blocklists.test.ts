// Each syntax of block list against a program that it was made for.
import { execFileSync } from 'node:child_process'
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { FiltersEngine, Request } from '@ghostery/adblocker'
import { afterAll, expect, test } from 'vitest'
import { hostName } from '../../src/keys/host-name.js'
import { range, seededRandom } from '../support/data.js'
import { blocklistOf } from '../support/input.js'
import { scratchFolder } from '../support/processes.js'
import { startDnsmasq, startUnbound, startUpstream } from '../support/resolvers.js'
import { pick } from '../support/sample.js'

const file = scratchFolder(afterAll)
const installed = execFileSync('dpkg', ['-L', 'webext-ublock-origin-firefox'], { encoding: 'utf8' }).split(
  '\n',
)

test.each(['easylist.txt', 'easyprivacy.txt', 'badware.min.txt'])(
  '%s blocks no name that an Adblock engine lets load in full',
  async (name) => {
    copyFileSync(
      installed.find((path) => path.endsWith(`/${name}`)),
      file(name),
    )
    const text = readFileSync(file(name), 'utf8')
    const engine = FiltersEngine.parse(text, { loadCosmeticFilters: false })
    const { blocks } = await blocklistOf(file(name))
    const engineBlocks = (host) =>
      ['script', 'main_frame'].some((type) => {
        const url = `https://${host}/`
        return engine.match(
          Request.fromRawDetails({ url, sourceUrl: type === 'script' ? 'https://page.example/' : url, type }),
        ).match
      })

    // Every name that the list mentions in any way, and one below each.
    const mentioned = new Set(
      text
        .match(/[\w-]+(\.[\w-]+)+/g)
        .map((word) => hostName(word))
        .filter(Boolean),
    )
    const names = [...mentioned]
      .flatMap((host) => (/\d$/.test(host) ? [host] : [host, `www.${host}`]))
      .filter((host) => hostName(host))
    const blocked = names.filter(blocks)
    expect(blocked.filter((host) => !engineBlocks(host))).toEqual([])
    expect(['youtube.com', 'bbc.com'].filter(blocks)).toEqual([])

    // The other way round, for the plainest rules.
    const plain = Array.from(
      text.matchAll(/^\|\|([a-z\d.-]+[a-z])\^(\$(doc|document|all))?$/gm),
      ([, host]) => host,
    )
    expect(plain.length).toBeGreaterThan(500)
    expect(plain.filter((host) => hostName(host) && engineBlocks(host) && !blocks(host))).toEqual([])
  },
)

/** Rules nest and repeat within a small tree of names. Each group has a tree of its own. */
const RULE_NAMES = ['', 'a.', 'b.', 'a.a.', 'b.a.', 'a.a.a.']
const ASKED_NAMES = [...RULE_NAMES, ...RULE_NAMES.map((name) => `x.${name}`)]
const GROUPS = range(300).map((group) => `g${group}.example`)

function generate(label, lineFor) {
  const random = seededRandom(label)
  const groups = GROUPS.map((group) =>
    range(1 + random.below(5)).map(() =>
      lineFor(
        () => pick(random, RULE_NAMES) + group,
        (...choices) => pick(random, choices),
      ),
    ),
  )
  return groups.map((lines) => lines.filter(Boolean).join('\n'))
}

async function expectAgreement(path, groups, resolverBlocks, isAsked = () => true) {
  const { blocks } = await blocklistOf(path)
  const verdicts = new Set()
  for (const [i, group] of GROUPS.entries()) {
    const names = ASKED_NAMES.map((name) => name + group).filter(isAsked)
    const theirs = await Promise.all(names.map(resolverBlocks))
    for (const verdict of theirs) verdicts.add(verdict)
    expect(names.filter(blocks), groups[i]).toEqual(names.filter((_, j) => theirs[j]))
  }
  expect(verdicts.size).toBe(2)
}

test('dnsmasq blocks the same names', async () => {
  const upstream = await startUpstream()
  const groups = generate('dnsmasq', (name, oneOf) => {
    const names = range(oneOf(1, 1, 2)).map(() => oneOf('', '', '.', '*.') + name())
    const [option, target] = oneOf(
      ...['', '#', '0.0.0.0', '192.0.2.1'].map((address) => ['address', address]),
      ...['', '#', `127.0.0.1#${upstream}`].map((server) => [oneOf('server', 'local'), server]),
    )
    return `${oneOf('', '  ')}${option}=/${names.join('/')}/${target}${oneOf('', ' # why')}`
  })
  writeFileSync(file('dnsmasq.conf'), groups.join('\n'))
  await expectAgreement(file('dnsmasq.conf'), groups, await startDnsmasq(file('dnsmasq.conf'), upstream))
})

test('Unbound blocks the same names', async () => {
  const types =
    'refuse static redirect always_refuse always_nxdomain always_null transparent typetransparent always_transparent inform noview nodefault'.split(
      ' ',
    )
  const groups = generate('unbound', (name, oneOf) => {
    const quoted = (text) => oneOf(text, `"${text}"`, `'${text}'`)
    const zone = `local-zone: ${quoted(name() + oneOf('', '.'))} ${quoted(oneOf(...types))}`
    const data = `local-data: '${oneOf('', '', '*.')}${name()} ${oneOf('', '60 IN ')}${oneOf('A 0.0.0.0', 'TXT "a; b"')}'`
    return `  ${oneOf(zone, zone, data)}${oneOf('', ' # why')}`
  })
  // Unbound refuses to start with data below the top of a redirect zone.
  const sound = groups.map((lines) =>
    lines.includes('local-data') ? lines.replaceAll('redirect', 'static') : lines,
  )
  writeFileSync(file('list.conf'), `server:\n${sound.join('\n')}\n`)
  const blocks = await startUnbound(
    file('unbound.conf'),
    `include: "${file('list.conf')}"\n`,
    await startUpstream(),
  )
  await expectAgreement(file('list.conf'), sound, blocks)
})

test('Unbound blocks the same names with a response policy zone', async () => {
  const owners = new Set()
  const groups = generate('rpz', (name, oneOf) => {
    const owner = oneOf('', '*.') + name()
    // A name that has a CNAME can have no other record.
    if (owners.has(owner)) return undefined
    owners.add(owner)
    const record = oneOf(
      ...[
        'CNAME .',
        'cname *.',
        'CNAME rpz-passthru.',
        'CNAME rpz-passthru.',
        'A 192.0.2.1',
        'MX 10 mail.example.',
      ],
      ...[
        'TXT "listed (phishing; 2024)"',
        'TXT ( "one" ; two\n  "three" )',
        'A 192.0.2.1\n\tTXT "\\"same\\" owner"',
      ],
    )
    return `${owner}${oneOf('', '.rpz.test.')} ${oneOf('', '1h30m', 'IN', '60 IN')} ${record}${oneOf('', ' ; why')}`
  })
  const top =
    '$ORIGIN rpz.test.\n$TTL 1h\n@ SOA localhost. root.localhost. (\n 1 6h 1h 1w 2h )\n  NS localhost.\n'
  writeFileSync(file('list.rpz'), `${top}${groups.join('\n')}\n`)
  const clause = `rpz:\n  name: rpz.test.\n  zonefile: "${file('list.rpz')}"\n`
  const blocks = await startUnbound(file('rpz.conf'), clause, await startUpstream())

  // Where the zone has names below a name but not that name itself, Unbound notices it only from names that sort later, as x does.
  const all = [...owners]
  function isSettled(name) {
    const parent = name.slice(name.indexOf('.') + 1)
    if (owners.has(name) || owners.has(parent) || owners.has(`*.${parent}`) || parent === 'example')
      return true
    return all.some((owner) => owner.endsWith(`.${parent}`)) ? name.startsWith('x.') : isSettled(parent)
  }
  await expectAgreement(file('list.rpz'), groups, blocks, isSettled)
})
