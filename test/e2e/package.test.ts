// Installs the package as a user would, and runs the README's examples against it.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { buildDatabaseFile } from '../../server/build/build.js'
import { CLI, ROOT, scratchFolder, start } from '../support/processes.js'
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
async function pack() {
  const copy = file('copy')
  const filter = (path) => !['.git', 'dist', 'node_modules'].includes(basename(path))
  cpSync(ROOT, copy, { recursive: true, filter })
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
  return join(copy, (await run(copy, 'npm', 'pack', '--silent')).trim().split('\n').at(-1))
}

let packing
/** The path of the packed package. Packing takes a whole build, so the tests share one tarball. */
function tarball() {
  packing ??= pack()
  return packing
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

/** The anchors of a page's headings, and the explicit anchors that the generated API reference has. */
function anchorsOf(path) {
  const text = readFileSync(path, 'utf8')
  const headings = [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
  return [...headings, ...[...text.matchAll(/<a id="([^"]+)">/g)].map(([, id]) => id)]
}

/** Every link of the docs leads somewhere in the package, and each guide's example prints what the guide shows. */
async function checkGuides(home) {
  const installed = join(home, 'node_modules/batchpir')
  const pages = [
    'README.md',
    ...readdirSync(join(installed, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
  ].filter((name) => name.endsWith('.md'))
  for (const page of pages) {
    for (const [link, path, anchor] of readFileSync(join(installed, page), 'utf8').matchAll(
      /\]\((?!https?:)([^)#]*)#?([^)]*)\)/g,
    )) {
      const target = path ? join(installed, page, '..', path) : join(installed, page)
      expect(existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)), `${page}: ${link}`).toBe(
        true,
      )
    }
  }
  const guides = pages.filter((page) => page.includes('guides/'))
  expect(guides).toHaveLength(3)
  for (const guide of guides) {
    const [, script, output] = /^\$ node (\S+)\n([^`]*)/m.exec(readFileSync(join(installed, guide), 'utf8'))
    expect(await run(home, process.execPath, script)).toBe(output)
  }
}

test('the systemd unit is sound, and its command takes its flags', async () => {
  const unit = join(ROOT, 'deploy/batchpir.service')
  expect(await start('systemd-analyze', ['verify', unit]).finished).toEqual({
    code: 0,
    stdout: '',
    stderr: '',
  })
  const args = /^ExecStart=.* batchpir (.*)/m
    .exec(readFileSync(unit, 'utf8'))[1]
    .replace(/port \d+/g, 'port 0')
  await buildDatabaseFile(['a'], file('people.pir'))
  const server = start(process.execPath, [CLI, ...args.split(' ')], { cwd: file() })
  await server.waitFor('stdout', /people is at/)
  expect((await server.stop()).code).toBe(0)
})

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
  await checkGuides(home)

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

test('publint finds no fault in the tarball', async () => {
  await run(ROOT, join(ROOT, 'node_modules/.bin/publint'), '--strict', await tarball())
})

test("the tarball's types resolve for ES modules and for bundlers", async () => {
  await run(ROOT, join(ROOT, 'node_modules/.bin/attw'), await tarball(), '--profile', 'esm-only')
})
