// Bundles the client with Vite as a user would, and drives it in headless Chromium.
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'
import { chromium } from 'playwright-core'
import { createServer as createViteServer } from 'vite'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { parseManifest } from '../../protocol/manifest.js'
import { encodeRow } from '../../protocol/rows.js'
import { buildDatabase } from '../../server/index.js'
import { KERNELS_BASE64 } from '../../src/kernels/binary.generated.js'
import { bundle, launchOptions, writeProject } from '../support/browser.js'
import { range } from '../support/data.js'
import { bytesOf } from '../support/http.js'
import { ROOT, scratchFolder } from '../support/processes.js'
import { serveForTest } from '../support/servers.js'
import { ownerKey } from '../support/signing.js'

const EXAMPLE = join(ROOT, 'examples/browser')
const CONTENT_TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }
const NO_WASM_POLICY = "default-src 'self'; img-src data:; connect-src http://127.0.0.1:*"
const POLICY = `${NO_WASM_POLICY}; script-src 'self' 'wasm-unsafe-eval'`
const MARKUP = '<img src=x onerror="document.title=1">'
const TOKEN = 'a-token-with-batches-left'

const file = scratchFolder(afterAll)
const utf8 = (text) => new TextEncoder().encode(text)
const words = range(300).map((i) => utf8(`wörd ${i}`))
const person = (i) => [`Person ${i}`, i === 13 ? MARKUP : `Room ${7 * i}`]
const people = new Map(range(300).map((i) => [`p${i}@example.org`, encodeRow(person(i))]))
const TABLE = { kind: 'table', columns: ['name', '<b>office</b>'] }
const TEXT = { kind: 'text' }
let browser

function chunksOf(name) {
  const read = (chunk) => readFileSync(file(`${name}/assets/${chunk}`), 'utf8')
  const names = readdirSync(file(`${name}/assets`))
  return names
    .filter((chunk) => chunk.endsWith('.js'))
    .map((chunk) => ({
      path: `/assets/${chunk}`,
      code: read(chunk),
      sources: names.includes(`${chunk}.map`) ? JSON.parse(read(`${chunk}.map`)).sources : [],
    }))
}

async function visit(origin) {
  const page = await browser.newPage()
  onTestFinished(() => page.close())
  page.setDefaultTimeout(120_000)
  await page.goto(origin)
  return page
}

/** Serves a bundle and opens it. The server keeps the log, since it also sees what workers fetch. */
async function open(name, policy = POLICY) {
  const fetched = []
  const server = createServer(({ url }, response) => {
    fetched.push(url)
    if (url.startsWith('/moved')) return response.writeHead(307, { location: '/' }).end()
    const path = file(name + (url === '/' ? '/index.html' : url))
    const type = CONTENT_TYPES[extname(path)]
    if (!type || !existsSync(path)) return response.writeHead(404).end()
    response.writeHead(200, { 'content-type': type, 'content-security-policy': policy })
    response.end(readFileSync(path))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const origin = `http://127.0.0.1:${server.address().port}`
  const fetchedSeal = () =>
    chunksOf(name).some(
      ({ path, sources }) =>
        fetched.includes(path) && sources.some((source) => source.endsWith('/seal.generated.js')),
    )
  return { page: await visit(origin), origin, fetchedSeal }
}

async function deployFor(origin, records, options) {
  const database = await buildDatabase(records, { batchSize: 4, threads: 1, format: TEXT, ...options })
  const authorize = options.oblivious && (({ token }) => token === TOKEN)
  const servers = range(database.info.serverCount).map(() =>
    serveForTest(database, { cors: [origin], authorize }),
  )
  return (await Promise.all(servers)).map(({ url }) => url)
}

const rowsOf = (page, name) =>
  page
    .getByRole('table', { name })
    .locator('tr')
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)))

/** Fills in the example's form, and returns what the page then shows. */
async function lookUp(page, [server, second = ''], wanted, token = '') {
  await page.getByLabel('Server URL').fill(server)
  await page.getByLabel('Second server').fill(second)
  await page.getByLabel('Token').fill(token)
  await page.getByLabel('Keys or indices').fill(wanted.join('\n'))
  await page.getByRole('button', { name: 'Look up' }).click()
  await page
    .getByRole('status')
    .getByText(/Found|Failed/)
    .waitFor()
  return {
    error: await page.getByRole('alert').textContent(),
    records: await rowsOf(page, 'Records'),
    traffic: (await rowsOf(page, 'What the server saw')).slice(1),
  }
}

beforeAll(async () => {
  browser = await chromium.launch(launchOptions())
  return () => browser.close()
})

describe('the example', () => {
  beforeAll(() => bundle(EXAMPLE, file('example')))

  test('looks up keys by the lattice scheme, and shows markup as text', async () => {
    const { page, origin, fetchedSeal } = await open('example')
    const urls = await deployFor(origin, people, { scheme: 'lattice', format: TABLE })
    const shown = await lookUp(page, urls, ['p299@example.org', 'nobody@example.org', '', 'p13@example.org'])
    expect(shown.error).toBe('')
    expect(shown.records).toEqual([
      ['Key', 'name', '<b>office</b>'],
      ['p299@example.org', 'Person 299', 'Room 2093'],
      ['nobody@example.org', 'not found'],
      ['p13@example.org', 'Person 13', MARKUP],
    ])
    expect(await page.locator('img, b').count()).toBe(0)
    expect(fetchedSeal()).toBe(true)

    const { host } = new URL(urls[0])
    const size = expect.stringMatching(/^[1-9][\d.]* [kM]?B$/)
    expect(shown.traffic).toEqual([
      [`GET /v1/manifest\n${host}`, '0 B', size, 'no payload'],
      [`POST /v1/shards/0/query\n${host}`, size, size, expect.stringMatching(/^([\da-f]{2} ){128}…$/)],
    ])
    const costs = await page.getByRole('definition').allTextContents()
    expect(costs).toEqual([expect.stringMatching(/^[\d,]+ ms$/), shown.traffic[1][1], size, size])

    const other = await lookUp(page, urls, ['p0@example.org'])
    expect(other.traffic[1].slice(0, 3)).toEqual(shown.traffic[1].slice(0, 3))
    expect(other.traffic[1][3]).not.toBe(shown.traffic[1][3])
  })

  test('verifies a signed table, which scrolls and breaks no word', async () => {
    const { page, origin } = await open('example', NO_WASM_POLICY)
    const [{ key, publicKey }, row] = [
      ownerKey(),
      Object.fromEntries(range(11).map((i) => [`column${i}`, 'Heathrow -0.461941'])),
    ]
    const urls = await deployFor(origin, [row], {
      scheme: 'xor',
      format: undefined,
      sign: { key, name: MARKUP },
    })
    await page.getByLabel('Public key').fill(ownerKey().publicKey)
    expect((await lookUp(page, urls, [0])).error).toMatch(/another key/)
    await page.getByLabel('Public key').fill(publicKey)
    expect((await lookUp(page, urls, [0])).records[1]).toEqual(['0', ...Object.values(row)])
    expect(await page.locator('#database').textContent()).toContain(`Verified as "${MARKUP}"`)
    const lineCounts = await page.locator('#records td').evaluateAll((cells) =>
      cells.map((cell) => {
        const text = cell.ownerDocument.createRange()
        text.selectNodeContents(cell)
        return text.getClientRects().length
      }),
    )
    expect(new Set(lineCounts)).toEqual(new Set([1]))
    expect(
      await page
        .locator('#records')
        .evaluate(
          ({ parentElement: box }) =>
            box.scrollWidth > box.clientWidth && box.ownerDocument.body.scrollWidth <= innerWidth,
        ),
    ).toBe(true)
  })

  test('fetches indices from two XOR servers, without node-seal or eval', async () => {
    const { page, origin, fetchedSeal } = await open('example', NO_WASM_POLICY)
    const urls = await deployFor(origin, words, { scheme: 'xor' })
    const { error, records } = await lookUp(page, urls, [299, 0, 7, 8, 9])
    expect(error).toBe('')
    expect(records).toEqual([['Index', 'Record'], ...[299, 0, 7, 8, 9].map((i) => [`${i}`, `wörd ${i}`])])
    expect(fetchedSeal()).toBe(false)

    const refused = await lookUp(page, urls, [MARKUP])
    expect(refused).toMatchObject({
      error: expect.stringContaining(`"${MARKUP}" is not an index`),
      records: [],
    })
    expect(await page.locator('img').count()).toBe(0)
  })

  test('needs a good token for an oblivious database, and keeps it nowhere', async () => {
    const { page, origin } = await open('example', NO_WASM_POLICY)
    const urls = await deployFor(origin, people, { scheme: 'xor', format: TABLE, oblivious: true })
    const keys = ['p5@example.org', 'nobody@example.org']
    const refused = await lookUp(page, urls, keys, 'a-wrong-token')
    expect(refused).toMatchObject({ error: expect.stringMatching(/401.*batchpir grant/s), records: [] })

    const { error, records, traffic } = await lookUp(page, urls, keys, TOKEN)
    expect(error).toBe('')
    expect(records.slice(1)).toEqual([
      [keys[0], 'Person 5', 'Room 35'],
      [keys[1], 'not found'],
    ])
    expect(traffic.map(([request]) => request).filter((request) => request.includes('token'))).toEqual([
      expect.stringContaining('POST /v1/evaluate'),
    ])
    expect(page.url()).toBe(`${origin}/`)
    expect(await page.context().storageState({ indexedDB: true })).toEqual({ cookies: [], origins: [] })
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0)
    expect(await page.content()).not.toContain(TOKEN)
  })

  test('hints at --cors when the server does not allow its origin', async () => {
    const { page, origin } = await open('example')
    const { url } = await serveForTest(await buildDatabase(words, { batchSize: 4 }))
    const { error } = await lookUp(page, [url], [1])
    expect(error).toContain(`cannot reach ${url}`)
    expect(error).toContain(`--cors ${origin}`)
  })

  test('names the policy that keeps WebAssembly from running', async () => {
    const { page, origin } = await open('example', NO_WASM_POLICY)
    const { error } = await lookUp(page, await deployFor(origin, words, { scheme: 'lattice' }), [3])
    expect(error).toMatch(/could not load node-seal.*'wasm-unsafe-eval'/)
  })

  test('ships the WebAssembly once', () => {
    expect(readdirSync(file('example/assets')).filter((name) => name.endsWith('.wasm'))).toEqual([])
    expect(chunksOf('example').filter(({ code }) => code.length > 500_000)).toHaveLength(1)
  })

  test('refuses two names of one server, and names a redirect', async () => {
    const { page, origin } = await open('example', POLICY.replace('connect-src', '$& http://*.localhost:*'))
    const [url] = await deployFor(origin, words, { scheme: 'xor' })
    const twice = await lookUp(page, [url, url.replace('127.0.0.1', 'other.localhost')], [3])
    expect(twice.error).toContain('reach the same server')
    expect((await lookUp(page, [`${origin}/moved`], [3])).error).toContain('a redirect')
  })

  test('bundles no kernel or server code', () => {
    const chunks = chunksOf('example')
    const sources = chunks.flatMap((chunk) => chunk.sources)
    expect(sources).toContainEqual(expect.stringMatching(/\/src\/schemes\/lattice\/client\/client\.js$/))
    const forbidden = /\/(server|cli|kernels)\/|\/src\/.*\/servers?\.js|fastify|piscina|libsodium/
    expect(sources.filter((source) => forbidden.test(source))).toEqual([])
    expect(chunks.some(({ code }) => code.includes(KERNELS_BASE64.slice(0, 64)))).toBe(false)
  })

  test('runs on the development server', async () => {
    // Without watching, a rebuild of dist/ cannot reload the page. An empty cache makes it a first run.
    const server = { host: '127.0.0.1', port: 0, watch: null }
    const vite = await createViteServer({ root: EXAMPLE, cacheDir: file('cache'), logLevel: 'warn', server })
    onTestFinished(() => vite.close())
    const { origin } = new URL((await vite.listen()).resolvedUrls.local[0])
    const urls = await deployFor(origin, words, { scheme: 'lattice', oblivious: true })
    const shown = await lookUp(await visit(origin), urls, [42], TOKEN)
    expect(shown).toMatchObject({ error: '', records: [expect.anything(), ['42', 'wörd 42']] })
  })
})

describe('a project with no Vite configuration', () => {
  const PROJECT = {
    'index.html': '<!doctype html><script type="module" src="./main.js"></script>',
    'get.js': `
      import { connect } from 'batchpir/client'
      export const get = (urls) =>
        connect(urls).then(async (client) => (await client.get([5, 250])).map((r) => client.parse(r))).catch(String)`,
    'worker.js': `
      import { get } from './get.js'
      onmessage = async ({ data }) => postMessage(await get(data))`,
    'main.js': `
      import { get } from './get.js'
      window.inPage = get
      window.inWorker = (urls) => new Promise((resolve, reject) => {
        const worker = new Worker(new URL('./worker.js', import.meta.url), { type: 'module' })
        worker.onmessage = ({ data }) => resolve(data)
        worker.onerror = ({ message }) => reject(new Error(message))
        worker.postMessage(urls)
      })`,
  }

  beforeAll(() => {
    writeProject(file('project'), PROJECT)
    return bundle(file('project'), file('plain'))
  })

  test.each([
    ['inPage', { scheme: 'lattice' }, POLICY],
    ['inPage', { scheme: 'xor' }, NO_WASM_POLICY],
    ['inPage', { scheme: 'dpf' }, NO_WASM_POLICY],
    ['inPage', { scheme: 'paillier', keyBits: 2048, batchSize: 2 }, NO_WASM_POLICY],
    ['inWorker', { scheme: 'lattice' }, POLICY],
  ])('fetches records %s with %o', async (place, options, policy) => {
    const { page, origin, fetchedSeal } = await open('plain', policy)
    const urls = await deployFor(origin, words, options)
    const records = await page.evaluate(([name, servers]) => globalThis[name](servers), [place, urls])
    expect(records).toEqual(['wörd 5', 'wörd 250'])
    expect(fetchedSeal()).toBe(options.scheme === 'lattice')
  })

  test('fetches records by product queries', async () => {
    const { page, origin } = await open('plain')
    const many = range(2 ** 17).map((i) => utf8(`wörd ${i}`.padEnd(30, '.')))
    const [url] = await deployFor(origin, many, { batchSize: 256 })
    const { shards } = parseManifest(await bytesOf(fetch(`${url}/v1/manifest`)))
    expect(shards[0].setup.parameters).toHaveProperty('factorCount')
    expect(await page.evaluate((server) => globalThis.inPage(server), url)).toEqual(
      [5, 250].map((i) => new TextDecoder().decode(many[i])),
    )
  })
})
