// Installs the package as a user would, and runs the README's examples against it.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, test } from 'vitest'
import { ROOT, scratchFolder, start } from '../support/processes.js'

const file = scratchFolder(afterAll)
const readme = readFileSync(join(ROOT, 'README.md'), 'utf8')
const examples = [...readme.matchAll(/```ts\n(.*?)```/gs)].map((match) => match[1])

const BLOBS = `
  import { connect, createCodec } from 'batchpir/client'
  export async function save(url: string, manifest: Uint8Array) {
    const client = await connect(url)
    const query = await createCodec(manifest, { serverCount: 1 }).lookup(['a'])
    const found = [...(await client.lookup(['a'])), ...(await query.decode([]))].filter((one) => one !== undefined)
    return new Blob([...(await client.get([0])), ...found, query.messages[0].body])
  }`

async function run(cwd, command, ...args) {
  const { code, stdout, stderr } = await start(command, args, { cwd }).finished
  expect(code, stdout + stderr).toBe(0)
  return stdout
}

async function tarball() {
  return file(
    (await run(ROOT, 'npm', 'pack', '--silent', '--pack-destination', file())).trim().split('\n').at(-1),
  )
}

/** The README's build, serve and get, as written but for the port. */
async function runCommands(home, onTestFinished) {
  const [build, serve, get] = [...readme.matchAll(/^npx batchpir (.*)$/gm)].map((match) =>
    match[1].split(' '),
  )
  const command = join(home, 'node_modules/.bin/batchpir')
  writeFileSync(join(home, 'people.csv'), 'email,name\nada@example.org,Ada\n')
  await run(home, command, ...build)
  const server = start(command, serve.with(serve.indexOf('--port') + 1, '0'), { cwd: home })
  onTestFinished(() => server.stop())
  const [, url] = await server.waitFor('stdout', /listening on (\S+)\n/)
  expect(JSON.parse(await run(home, command, ...get.with(1, url)))).toEqual([
    { email: 'ada@example.org', name: 'Ada' },
  ])
}

test.concurrent.for([
  ['tarball', tarball],
  ['git', () => `git+${pathToFileURL(ROOT)}`],
])('an install from a %s gives a command and typed imports', async ([name, source], { onTestFinished }) => {
  const home = file(name)
  mkdirSync(home)
  writeFileSync(join(home, 'package.json'), '{ "type": "module" }')
  await run(home, 'npm', 'install', '--prefer-offline', await source())
  expect(await run(home, 'npx', 'batchpir', '--help')).toMatch(/Usage: batchpir/)

  const entries = Object.keys(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).exports).filter(
    (path) => !path.endsWith('.json'),
  )
  const importAll = entries
    .map((path, i) => `export * as entry${i} from 'batchpir${path.slice(1)}'\n`)
    .join('')
  await runCommands(home, onTestFinished)

  expect(examples).not.toHaveLength(0)
  for (const [index, example] of [...examples, importAll, BLOBS].entries()) {
    writeFileSync(join(home, `example${index}.ts`), example)
    await run(
      home,
      join(ROOT, 'node_modules/.bin/tsc'),
      '--strict',
      '--module',
      'nodenext',
      `example${index}.ts`,
    )
    const promised = [...example.matchAll(/\/\/ prints (.*)/g)].map((match) => `${match[1]}\n`)
    expect(await run(home, process.execPath, `example${index}.js`)).toBe(promised.join(''))
  }
})
