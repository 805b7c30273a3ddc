// Runs the steps of the build, unless its inputs and outputs are what the last build left.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const STEPS = [
  'node scripts/build-kernels.js',
  'node scripts/embed-seal.js',
  'tsc --noCheck',
  'node scripts/bundle-worker.js',
  'node scripts/build-native.js',
]
const SOURCES = JSON.parse(readFileSync('tsconfig.json', 'utf8')).include
const OTHER_INPUTS = [
  'scripts',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'THIRD-PARTY-NOTICES.md',
]
// Installing the packages afresh removes this too.
const STAMP = 'node_modules/.cache/batchpir-build'

function filesIn(path) {
  if (!existsSync(path)) return []
  return statSync(path).isDirectory()
    ? readdirSync(path).flatMap((name) => filesIn(join(path, name)))
    : [path]
}

function digestOf(paths) {
  const hash = createHash('sha256')
  for (const path of paths.toSorted()) {
    const bytes = readFileSync(path)
    hash.update(`${path}\0${bytes.length}\0`).update(bytes)
  }
  return hash.digest('hex')
}

const isGenerated = (path) => path.endsWith('.generated.ts')
// The compiler is an input too.
const { CC = 'cc', CFLAGS = '' } = process.env
const compiler = `${CFLAGS} ${spawnSync(`${CC} --version`, { shell: true }).stdout}`
const inputs =
  compiler + digestOf([...SOURCES, ...OTHER_INPUTS].flatMap(filesIn).filter((path) => !isGenerated(path)))
const stamp = () =>
  `${inputs} ${digestOf([...filesIn('dist'), ...SOURCES.flatMap(filesIn).filter(isGenerated)])}\n`

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== stamp()) {
  for (const step of STEPS) {
    const { status } = spawnSync(step, { shell: true, stdio: 'inherit' })
    if (status !== 0) process.exit(status ?? 1)
  }
  mkdirSync(dirname(STAMP), { recursive: true })
  writeFileSync(STAMP, stamp())
}
