// A minimal Manifest V3 extension, which may not use eval, and whose service worker may not use import().
import { chromium } from 'playwright-core'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { buildDatabase } from '../../server/index.js'
import { bundle, launchOptions, writeProject } from '../support/browser.js'
import { scratchFolder } from '../support/processes.js'
import { failure, serveForTest } from '../support/servers.js'

const file = scratchFolder(afterAll)
const projectOf = (codeSplitting) => ({
  'public/manifest.json': JSON.stringify({
    manifest_version: 3,
    name: 'lookup',
    version: '1',
    background: { service_worker: 'main.js', type: 'module' },
    host_permissions: ['http://127.0.0.1/*'],
    content_security_policy: { extension_pages: "script-src 'self' 'wasm-unsafe-eval'" },
  }),
  'public/page.html': '<!doctype html><script type="module" src="main.js"></script>',
  'main.js': `
    import { connect } from 'batchpir/client'
    globalThis.lookUp = (url) =>
      connect(url, { token: 'any' })
        .then(async (client) => (await client.lookup(['ads.example', 'fine.example'])).map(Boolean))
        .catch(({ name, code, message }) => ({ name, code, message }))`,
  'vite.config.js': `export default { build: {
    lib: { entry: 'main.js', formats: ['es'], fileName: () => 'main.js' },
    rolldownOptions: { output: { codeSplitting: ${codeSplitting} } },
  } }`,
})

test.each([
  ['as one file, it looks keys up', false, [true, false]],
  ['in chunks, it says that import() is forbidden', true, failure('IO', /import\(\).*one file/)],
])('the service worker: %s; the page always works', async (_, split, inWorker) => {
  const [root, out] = [file(`project-${split}`), file(`extension-${split}`)]
  writeProject(root, projectOf(split))
  await bundle(root, out)
  const database = await buildDatabase(new Set(['ads.example']), { batchSize: 2, oblivious: true })
  const { url } = await serveForTest(database, { authorize: () => true })
  const context = await chromium.launchPersistentContext(file(`profile-${split}`), {
    ...launchOptions(`--disable-extensions-except=${out}`, `--load-extension=${out}`),
    ignoreDefaultArgs: ['--disable-extensions'],
  })
  onTestFinished(() => context.close())
  const worker = context.serviceWorkers()[0] ?? (await context.waitForEvent('serviceworker'))
  await expect.poll(() => worker.evaluate(() => 'lookUp' in globalThis), { timeout: 30_000 }).toBe(true)
  const lookUp = (place) => place.evaluate((server) => globalThis.lookUp(server), url)
  expect(await lookUp(worker)).toEqual(inWorker)
  const page = await context.newPage()
  await page.goto(new URL('page.html', worker.url()).href)
  expect(await lookUp(page)).toEqual([true, false])
})
