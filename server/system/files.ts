// File operations that fail with a clear cause and never leave a half-written file in place.
import { randomBytes } from 'node:crypto'
import type { Stats } from 'node:fs'
import {
  access,
  constants,
  type FileHandle,
  lchown,
  open,
  readFile,
  readlink,
  realpath,
  rename,
  rm,
  stat,
} from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { getSystemErrorMap } from 'node:util'
import { messageOf, PirError, show } from '../../src/base/errors.js'
import { removeOnExit } from './exit.js'

const MAX_LINKS = 40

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

/** The error codes of a file system that cannot sync a folder at all, such as some network and FUSE ones. */
const CANNOT_SYNC = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'EBADF', 'EACCES', 'EPERM']

export async function syncDirectory(path: string): Promise<void> {
  if (process.platform === 'win32') return
  try {
    const directory = await open(path, 'r')
    await directory.sync().finally(() => directory.close())
  } catch (error) {
    if (!CANNOT_SYNC.includes((error as NodeJS.ErrnoException).code ?? '')) throw error
  }
}

/**
 * Whether a file is mounted by itself, as by `docker -v FILE:FILE`. Outside Linux this cannot be told, and is false.
 */
export async function isMounted(path: string): Promise<boolean> {
  const [mounts, real] = await Promise.all([
    readFile('/proc/self/mountinfo', 'utf8').catch(() => ''),
    realpath(path).catch(() => ''),
  ])
  const escaped = real.replace(/[ \t\n\\]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`)
  return mounts.split('\n').some((line) => line.split(' ')[4] === escaped)
}

/**
 * Checks that `path` can be replaced, so that long work does not fail only at its end. Anything but a regular file is
 * refused, because replacing it would destroy it.
 */
export async function checkWritable(path: string): Promise<void> {
  if (typeof path !== 'string')
    throw new PirError('INVALID_ARGUMENT', `path must be a string, got ${show(path)}`)
  const stats = await stat(path).catch(() => undefined)
  if (stats && !stats.isFile())
    throw new PirError(
      'IO',
      `cannot write ${path}: it is ${stats.isDirectory() ? 'a directory' : 'a device, pipe or socket'}, and not a regular file`,
    )
  if (stats && (await isMounted(path)))
    throw new PirError('IO', `cannot replace ${path}: it is mounted by itself; mount the folder`)
  await access(dirname(await followLinks(path)), constants.W_OK).catch((cause: unknown) => {
    throw ioError(`write ${path}`, cause)
  })
}

export function temporaryPath(beside: string): string {
  return `${beside}.${randomBytes(6).toString('hex')}.tmp`
}

/** Follows symbolic links to the path that they lead to, even if nothing exists there yet. */
export async function followLinks(path: string): Promise<string> {
  for (let hops = 0; hops < MAX_LINKS; hops++) {
    const target = await readlink(path).catch(() => undefined)
    if (target === undefined) return path
    path = resolve(await realpath(dirname(path)), target)
  }
  throw new PirError('IO', `cannot write ${path}: too many levels of symbolic links`)
}

/**
 * Gives a file the owner and group of `model`, so that work done as root leaves files that the service can read. Other
 * users can at most set the group, and a failure is ignored.
 */
export async function copyOwner(path: string, model: Stats | undefined): Promise<void> {
  if (!model) return
  await lchown(path, model.uid, model.gid)
    .catch(() => lchown(path, -1, model.gid))
    .catch(() => undefined)
}

export interface Access {
  mode?: number
  /** The file whose owner to copy, if there is no file to replace. */
  ownedLike?: string
  /** The path to write to before the rename. By default it is a random name beside the file. */
  temporary?: string
}

/** A file that is written under a temporary name, and then takes the place of another. */
export interface Replacement {
  /** Appends the chunks to the temporary file, and syncs it. */
  append(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void>
  /**
   * Renames the temporary file into place. With `through`, the file is first renamed to that path, so the commit fails
   * if that path's folder has been removed.
   */
  commit(through?: string): Promise<void>
  readonly isCommitted: boolean
}

/**
 * Lets `work` replace a file atomically. After a crash or an error, `path` holds either its old content or all that
 * `work` wrote before it committed. The file keeps its owner, and its mode unless one is given. A symbolic link is
 * followed.
 */
export async function withReplacement<T>(
  path: string,
  { mode, ownedLike = path, temporary: given }: Access,
  work: (replacement: Replacement) => Promise<T>,
): Promise<T> {
  await checkWritable(path)
  const target = await followLinks(path)
  const temporary = given ?? temporaryPath(target)
  const forget = removeOnExit(temporary)
  let file: FileHandle | undefined
  try {
    const [old, model] = await Promise.all([target, ownedLike].map((one) => stat(one).catch(() => undefined)))
    mode ??= old?.mode
    const handle = await open(temporary, 'wx', mode)
    file = handle
    await copyOwner(temporary, old ?? model)
    if (mode !== undefined) await handle.chmod(mode)
    const replacement = {
      isCommitted: false,
      async append(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> {
        for await (const chunk of chunks) await handle.writeFile(chunk)
        await handle.sync()
      },
      async commit(through = temporary): Promise<void> {
        await handle.close()
        if (through !== temporary) await rename(temporary, through)
        await rename(through, target)
        replacement.isCommitted = true
        await syncDirectory(dirname(target)).catch((cause: unknown) => {
          throw ioError(`make sure that ${path}, which is now in place, would outlast a power cut`, cause)
        })
      },
    }
    return await work(replacement)
  } catch (cause) {
    await file?.close().catch(() => undefined)
    await rm(temporary, { force: true }).catch(() => undefined)
    throw ioError(`write ${path}`, cause)
  } finally {
    forget()
  }
}

export function replaceFile(
  path: string,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  access: Access = {},
): Promise<void> {
  return withReplacement(path, access, async (replacement) => {
    await replacement.append(chunks)
    await replacement.commit()
  })
}
