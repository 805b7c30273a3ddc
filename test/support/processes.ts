// Runs the built command as a user would.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = join(ROOT, 'dist/cli/main.js')

export function start(command, args, { input, ...options } = {}) {
  const child = spawn(command, args, options)
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text))
  child.stdin.on('error', () => undefined)
  if (input?.pipe) input.pipe(child.stdin)
  else child.stdin.end(input)
  const finished = once(child, 'close').then(([code]) => ({ code, ...output }))
  /** Resolves to the first match of a pattern in a stream, and rejects if the process ends first. */
  const waitFor = (name, pattern) =>
    new Promise((resolve, reject) => {
      const check = () => {
        if (!pattern.test(output[name])) return
        child[name].off('data', check)
        resolve(output[name].match(pattern))
      }
      child[name].on('data', check)
      check()
      finished.then(({ stderr }) => reject(new Error(`the process ended before ${pattern}: ${stderr}`)))
    })
  const stop = (signal = 'SIGTERM') => (child.kill(signal), finished)
  return { child, output, finished, waitFor, stop }
}

export function batchpir(args, options) {
  return start(process.execPath, [CLI, ...args], options).finished
}

export async function startServer(args, { cli = CLI, ...options } = {}) {
  if (!args.includes('--threads')) args = [...args, '--threads', '1']
  const server = start(
    process.execPath,
    [cli, 'serve', ...args, ...(args.includes('--port') ? [] : ['--port', '0'])],
    options,
  )
  const [, url] = await server.waitFor('stdout', /listening on (\S+)\n/)
  return { ...server, url }
}

/** A fresh self-signed certificate for 127.0.0.1. */
export function writeCertificate(certPath, keyPath) {
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'
  execFileSync('openssl', [...request.split(' '), '-keyout', keyPath, '-out', certPath], { stdio: 'ignore' })
}

/** Returns a function that names files in a fresh folder. `onDone` is a hook such as `afterAll`. */
export function scratchFolder(onDone) {
  const folder = mkdtempSync(join(tmpdir(), 'batchpir-'))
  onDone(() => rmSync(folder, { recursive: true, force: true }))
  return (name = '') => join(folder, name)
}

/** An environment in which Node first loads a script from this folder. */
export const preloading = (name) => ({
  ...process.env,
  NODE_OPTIONS: `--import=${new URL(name, import.meta.url)}`,
})

/** With this environment, `usedBy` reads what a process took from its stderr. */
export const MEASURED = preloading('resources.js')

export const usedBy = ({ stderr }) => JSON.parse(/^used (.*)$/m.exec(stderr)[1])
