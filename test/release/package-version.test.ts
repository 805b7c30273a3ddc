// Everything that reports the release takes it from package.json.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { buildDatabaseFile } from '../../server/index.js'
import { batchpir, ROOT, scratchFolder } from '../support/processes.js'
import { serveForTest } from '../support/servers.js'

const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const path = scratchFolder(afterAll)('db.pir')
await buildDatabaseFile(['a'], path)

test('--version prints the release', async () => {
  expect((await batchpir(['--version'])).stdout).toBe(`${version}\n`)
})

test('/v1/health reports the release beside its status', async () => {
  const { url } = await serveForTest(path)
  expect(await (await fetch(`${url}/v1/health`)).json()).toEqual({ status: 'ok', version })
})

test('inspect reports the release, as text and as JSON', async () => {
  const [text, json] = await Promise.all([batchpir(['inspect', path]), batchpir(['inspect', path, '--json'])])
  expect(text.stdout.split('\n')).toContain(`inspected with batchpir ${version}`)
  expect(JSON.parse(json.stdout)).toMatchObject({ batchpirVersion: version, recordCount: 1 })
})
