// Chromium, and bundling for it with Vite as a user would.
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { expect } from 'vitest'
import { ROOT, start } from './processes.js'

const VITE = join(ROOT, 'node_modules/vite/bin/vite.js')
const CHROMIUM_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
]

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  )
  const path = process.env.CHROMIUM_PATH ?? onPath.find((candidate) => existsSync(candidate))
  if (!path) throw new Error('these tests need chromium on PATH, or its path in CHROMIUM_PATH')
  return path
}

export const launchOptions = (...flags) => ({
  executablePath: findChromium(),
  args: [...CHROMIUM_FLAGS, ...flags],
})

/** A project that depends on this checkout. */
export function writeProject(root, files) {
  mkdirSync(join(root, 'node_modules'), { recursive: true })
  symlinkSync(ROOT, join(root, 'node_modules/batchpir'))
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), text)
  }
}

/** Source maps tell which modules each chunk holds. */
export async function bundle(root, outDir) {
  const args = [VITE, 'build', root, '--outDir', outDir, '--sourcemap']
  const env = { ...process.env, NODE_ENV: 'production' }
  const { code, stdout, stderr } = await start(process.execPath, args, { env }).finished
  expect(code, stderr).toBe(0)
  // Vite stubs out a Node module with no more than this warning.
  expect(stdout + stderr).not.toMatch(/externalized for browser/)
}
