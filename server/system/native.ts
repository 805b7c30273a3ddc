// Compiles and loads the binaries of the native kernels.
import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { mkdir, readdir, readFile, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { PirError } from '../../src/base/errors.js'
import type { NativeKernels } from '../../src/kernels/kernels.js'
import { ioError, isMissing, replaceFile, temporaryPath } from './files.js'
import { workerPath } from './pool.js'

/** The native back ends, fastest first, each with the compiler flags that enable its instructions. */
export const INSTRUCTIONS = { avx512: ['-mavx512f', '-mavx512bw', '-mavx512vnni'], avx2: ['-mavx2'] }
export type NativeName = keyof typeof INSTRUCTIONS
export const NATIVE_NAMES = Object.keys(INSTRUCTIONS) as NativeName[]

const FLAGS = '-std=gnu11 -O2 -Wall -Wextra -shared -fPIC -fvisibility=hidden -fno-strict-aliasing'.split(' ')
const PLATFORM = `${process.platform}-${process.arch}`

const require = createRequire(import.meta.url)
const inPackage = (path: string): string => join(dirname(workerPath()), '../..', path)
const binaryOf = (name: NativeName): string => inPackage(`dist/native/${PLATFORM}-${name}.node`)
const checksumOf = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex')

function checkPlatform(): void {
  if (process.arch === 'x64' && process.platform !== 'win32') return
  throw new PirError('IO', `there are no native kernels for ${process.platform}-${process.arch}`)
}

/**
 * Compiles one back end, and resolves to the binary's path. The environment variable `CC` replaces the compiler `cc`,
 * and `CFLAGS` adds to its flags.
 */
export async function compileNative(name: NativeName): Promise<string> {
  const [compiler, ...given] = `${process.env.CC || 'cc'} ${process.env.CFLAGS ?? ''}`.trim().split(/\s+/)
  checkPlatform()
  const folder = inPackage('src/kernels/native')
  const path = binaryOf(name)
  const temporary = temporaryPath(path)
  const { include_dir: headers } = require('node-api-headers') as { include_dir: string }
  try {
    await mkdir(dirname(path), { recursive: true })
    const sources = (await readdir(folder)).filter((file) => file.endsWith('.c'))
    const linking = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : []
    const flags = [...FLAGS, ...INSTRUCTIONS[name], ...linking, ...given, '-I', headers, '-o', temporary]
    await promisify(execFile)(compiler, [...flags, ...sources], { cwd: folder }).catch(
      (cause: Error & { stderr: string }) => {
        const fault = /^.*error.*$/m.exec(cause.stderr)?.[0] ?? cause.message.split('\n')[0]
        throw new PirError(
          'IO',
          isMissing(cause) ? `there is no C compiler named ${compiler}` : `${compiler} failed: ${fault}`,
        )
      },
    )
    const binary = await readFile(temporary)
    await replaceFile(path, [binary])
    await replaceFile(`${path}.sha256`, [Buffer.from(checksumOf(binary))])
    return path
  } catch (cause) {
    throw ioError(`write ${path}`, cause)
  } finally {
    await rm(temporary, { force: true })
  }
}

/** Loads one back end, or throws an error that says why it cannot run on this machine. */
export function loadNative(name: NativeName): NativeKernels {
  checkPlatform()
  const path = binaryOf(name)
  if (!existsSync(path))
    throw new Error(`there is no binary for ${PLATFORM}; batchpir kernels --build makes one`)
  // The checksum is verified first, because loading a truncated library would crash the process.
  if (checksumOf(readFileSync(path)) !== readFileSync(`${path}.sha256`, 'utf8'))
    throw new Error(`${path} is damaged, or is for another platform`)
  const kernels = require(path) as NativeKernels
  if (Object.keys(kernels).length === 0) throw new Error('this processor lacks its instructions')
  return kernels
}
