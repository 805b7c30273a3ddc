// Installs the package as a user would, and runs the README's examples against it.
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { ROOT, scratchFolder, start } from '../support/processes.js'
import { RELEASE } from '../support/wide.js'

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

/** Packs a copy, since packing rebuilds the dist/ that other tests are running. */
async function tarball() {
  const copy = file('copy')
  const filter = (path) => !['.git', 'dist', 'node_modules'].includes(basename(path))
  cpSync(ROOT, copy, { recursive: true, filter })
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
  return join(copy, (await run(copy, 'npm', 'pack', '--silent')).trim().split('\n').at(-1))
}

/** The README's build, serve and get, as written but for the port. */
async function runCommands(home) {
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

async function checkInstall(name, source) {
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
  await runCommands(home)

  expect(examples).not.toHaveLength(0)
  const programs = [...examples, importAll, BLOBS]
  const paths = programs.map((_, index) => join(home, `example${index}.ts`))
  programs.forEach((example, index) => writeFileSync(paths[index], example))
  await run(home, join(ROOT, 'node_modules/.bin/tsc'), '--strict', '--module', 'nodenext', ...paths)
  for (const [index, example] of programs.entries()) {
    const promised = [...example.matchAll(/\/\/ prints (.*)/g)].map((match) => `${match[1]}\n`)
    expect(await run(home, process.execPath, `example${index}.js`)).toBe(promised.join(''))
  }
}

test('an install from a tarball gives a command and typed imports', () => checkInstall('tarball', tarball))

test('and so does one from git', RELEASE, () => checkInstall('git', () => `git+${pathToFileURL(ROOT)}`))
