// `batchpir get` behind a proxy of the test's own, on loopback.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { connect } from 'node:net'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { proxyFor } from '../../cli/proxy.js'
import { buildDatabase } from '../../server/index.js'
import { batchpir, scratchFolder, writeCertificate } from '../support/processes.js'
import { serveForTest } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const words = ['ant', 'bee'].map((word) => Buffer.from(word))
const database = await buildDatabase(words, { batchSize: 1, format: { kind: 'text' } })
const get = (urls, env) => batchpir(['get', ...[urls].flat(), '--index', '1'], { env })

async function startProxy() {
  const seen = []
  const proxy = createServer((incoming, outgoing) => {
    const { method, url, headers } = incoming
    seen.push([method, headers['proxy-authorization']])
    incoming.pipe(request(url, { method }, (answer) => answer.pipe(outgoing.writeHead(answer.statusCode))))
  }).on('connect', ({ method, url }, socket) => {
    seen.push([method, url])
    const target = connect(url.split(':')[1], '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'))
    for (const [from, to] of [
      [socket, target],
      [target, socket],
    ])
      from.on('error', () => to.destroy()).pipe(to)
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => proxy.close().closeAllConnections())
  return { host: `127.0.0.1:${proxy.address().port}`, seen, close: () => proxy.close() }
}

test('every request goes through the proxy, unless NO_PROXY says otherwise', WIDE, async () => {
  const [{ url }, { host, seen }] = [await serveForTest(database), await startProxy()]
  const password = `Basic ${btoa('al:p@ss')}`
  for (const [env, expected] of [
    [
      { HTTP_PROXY: `http://al:p%40ss@${host}` },
      [
        ['GET', password],
        ['POST', password],
      ],
    ],
    [
      { all_proxy: host },
      [
        ['GET', undefined],
        ['POST', undefined],
      ],
    ],
    [{ HTTP_PROXY: host, NO_PROXY: 'example.org, 127.0.0.0/8' }, []],
    [{ HTTPS_PROXY: host }, []],
  ]) {
    expect(await get(url, env)).toEqual({ code: 0, stdout: '1: bee\n', stderr: '' })
    expect(seen.splice(0)).toEqual(expected)
  }
})

test('HTTPS goes through a tunnel', WIDE, async () => {
  writeCertificate(file('cert.pem'), file('key.pem'))
  const tls = { cert: readFileSync(file('cert.pem')), key: readFileSync(file('key.pem')) }
  const [{ url }, { host, seen }] = [await serveForTest(database, { tls }), await startProxy()]
  const { stdout, stderr } = await get(url, { HTTPS_PROXY: host, NODE_EXTRA_CA_CERTS: file('cert.pem') })
  expect(stdout, stderr).toBe('1: bee\n')
  expect(seen[0]).toEqual(['CONNECT', new URL(url).host])
})

test('a proxy that can read both halves of a query is pointed out', WIDE, async () => {
  const shared = await buildDatabase(words, { scheme: 'xor', format: { kind: 'text' } })
  const urls = [(await serveForTest(shared)).url, (await serveForTest(shared)).url]
  const { stdout, stderr } = await get(urls, { HTTP_PROXY: (await startProxy()).host })
  expect([stdout, stderr]).toEqual(['1: bee\n', expect.stringMatching(/^note: the proxy can read.*\n$/)])
})

test('a proxy that cannot be used is an error, and is never gone around', WIDE, async () => {
  const log = []
  const { url } = await serveForTest(database, { log: { write: (line) => log.push(line) } })
  const { host, close } = await startProxy()
  close()
  for (const [env, message] of [
    [{ ALL_PROXY: `socks5h://al:secret@${host}` }, /ALL_PROXY names a socks5h proxy.*NO_PROXY/],
    [{ http_proxy: 'http://al:secret@[' }, /http_proxy is not a URL/],
    [{ HTTP_PROXY: `al:secret@${host}` }, /through the proxy 127.*ECONNREFUSED/],
  ]) {
    const { code, stderr } = await get(url, env)
    expect([code, stderr, stderr.includes('secret')]).toEqual([1, expect.stringMatching(message), false])
  }
  expect(log.join()).not.toContain('request')
})

test.each([
  ['*', 'https://a.example', true],
  ['EXAMPLE.org', 'https://pir.example.org', true],
  ['.example.org', 'https://example.org.', true],
  ['*.example.org', 'https://pir.example.org', true],
  ['example.org', 'https://badexample.org', false],
  ['example.org:443', 'https://example.org', true],
  ['example.org:80', 'https://example.org', false],
  ['0.1', 'https://10.0.0.1', false],
  ['10.0.0.0/8', 'https://11.0.0.1', false],
  ['10.0.0.0/99', 'https://10.0.0.1', false],
  ['::1', 'https://[::1]:8080', true],
  ['[::1]:8080', 'https://[::1]:8080', true],
  [',', 'https://a.example', false],
])('NO_PROXY=%s exempts %s: %s', (list, url, exempt) => {
  expect(proxyFor(new URL(url), { HTTPS_PROXY: 'proxy.invalid:1', NO_PROXY: list }) === undefined).toBe(
    exempt,
  )
})
