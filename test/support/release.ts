// The released commits, taken from git history and built by their own scripts, once for each checkout.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, start } from './processes.js'

export const PROTOCOL_1 = '0b15d5c'
export const PROTOCOL_3 = '21f4c74'
export const PROTOCOL_5 = 'c0dc8ea'
export const RELEASES = [PROTOCOL_1, PROTOCOL_3, PROTOCOL_5]

const CACHE = join(ROOT, 'node_modules/.cache')

async function run(cwd, command, ...args) {
  const { code, stdout, stderr } = await start(command, args, { cwd }).finished
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} failed\n${stdout}${stderr}`)
}

/** Whether the release's packages can be this checkout's, which it finds above its folder. */
function sharesOurPackages(folder) {
  const [theirs, ours] = [folder, ROOT].map((root) => {
    const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
    return { ...dependencies, ...devDependencies }
  })
  return Object.entries(theirs).every(([name, version]) => ours[name] === version)
}

async function build(commit, folder) {
  mkdirSync(CACHE, { recursive: true })
  const draft = mkdtempSync(`${folder}-`)
  try {
    await run(ROOT, 'git', 'archive', '--output', join(draft, 'source.tar'), commit).catch((cause) => {
      throw new Error(`could not read ${commit}; is the clone shallow?`, { cause })
    })
    await run(draft, 'tar', '-xf', 'source.tar')
    if (!sharesOurPackages(draft)) await run(draft, 'npm', 'ci', '--prefer-offline', '--ignore-scripts')
    await run(draft, 'npm', 'run', 'build')
    if (!existsSync(folder)) renameSync(draft, folder)
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
}

export async function installRelease(commit) {
  const folder = join(CACHE, `batchpir-${commit}`)
  if (!existsSync(folder)) await build(commit, folder)
  const load = (module) => import(pathToFileURL(join(folder, 'dist', `${module}.js`)).href)
  return {
    folder,
    load,
    cli: join(folder, 'dist/cli/main.js'),
    ...(await load('client/index')),
    ...(await load('server/index')),
  }
}

export async function installReleases() {
  const installed = {}
  for (const commit of RELEASES) installed[commit] = await installRelease(commit)
  return installed
}
