// File operations that fail with a clear cause and never leave a half-written file in place.
import { randomBytes } from 'node:crypto'
import { open, rename, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { getSystemErrorMap } from 'node:util'
import { messageOf, PirError } from '../src/errors.js'

/** Wraps a system error as "cannot read x.pir: no such file or directory". A PirError passes through. */
export function ioError(action: string, cause: unknown): PirError {
  if (cause instanceof PirError) return cause
  const { errno = 0 } = cause as NodeJS.ErrnoException
  return new PirError('IO', `cannot ${action}: ${getSystemErrorMap().get(errno)?.[1] ?? messageOf(cause)}`, {
    cause,
  })
}

export function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT'
}

export async function syncDirectory(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const directory = await open(path, 'r')
  await directory.sync().finally(() => directory.close())
}

/** After a crash or an error, `path` holds either what it held before or all of `chunks`. Without `mode`, it keeps its own. */
export async function replaceFile(path: string, chunks: Iterable<Uint8Array>, mode?: number): Promise<void> {
  const temporary = `${path}.${randomBytes(6).toString('hex')}.tmp`
  try {
    mode ??= (await stat(path).catch(() => undefined))?.mode
    const file = await open(temporary, 'wx', mode)
    try {
      if (mode !== undefined) await file.chmod(mode)
      for (const chunk of chunks) await file.writeFile(chunk)
      await file.sync()
    } finally {
      await file.close()
    }
    await rename(temporary, path)
    await syncDirectory(dirname(path))
  } catch (cause) {
    await rm(temporary, { force: true }).catch(() => undefined)
    throw ioError(`write ${path}`, cause)
  }
}
