// The first release, packed from git history and installed as a user would, once for each checkout.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, start } from './processes.js'

const COMMIT = '0b15d5c'

export async function installRelease() {
  const home = join(ROOT, 'node_modules/.cache', `release-${COMMIT}`)
  const folder = join(home, 'node_modules/batchpir')
  if (!existsSync(join(home, 'package-lock.json'))) {
    mkdirSync(home, { recursive: true })
    writeFileSync(join(home, 'package.json'), '{}')
    const source = `git+${pathToFileURL(ROOT)}#${COMMIT}`
    const { code, stderr } = await start('npm', ['install', '--prefer-offline', source], { cwd: home })
      .finished
    if (code !== 0) throw new Error(`could not install ${COMMIT}; is the clone shallow?\n${stderr}`)
  }
  const load = (entry) => import(pathToFileURL(join(folder, 'dist', entry, 'index.js')).href)
  return {
    folder,
    cli: join(folder, 'dist/cli/main.js'),
    ...(await load('client')),
    ...(await load('server')),
  }
}

/** Prepares one shard with the modules that `load` gives, whether they are ours or the release's. */
export async function prepareWith(load, scheme, setup, code, items) {
  const { SCHEME_SERVERS, prepareAll } = await load('src/schemes/servers')
  const { symbolReader } = await load(prepareAll ? 'src/symbols' : 'src/reduction')
  const [server, read] = [SCHEME_SERVERS[scheme], symbolReader(code, items, 0)]
  return prepareAll ? prepareAll(server, setup, read) : server.prepare(setup, read, { slotCount: 1 })
}
