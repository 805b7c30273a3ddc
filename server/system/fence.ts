// Fencing: how a new holder of a file's lock makes sure that an old one, which may only be paused, can do no more harm.
//
// Checking the lock and then writing is not safe, since a process can be paused between the two. So each holder changes
// the file in only two ways, and a takeover disables both:
//
//   - It renames a new file out of its own `files` folder. A takeover removes that folder, so the rename fails.
//   - It writes in place, through a descriptor that it opened before it last saw that folder. A takeover copies the
//     file to a new inode, so later writes reach only the old one.
//
// A write in place takes effect with one small, final write. The holder first declares that write, by renaming a file
// that describes it out of its `files` folder, and the takeover completes any write that was declared. So an update is
// in the file exactly if its declaration succeeded, and the holder knows what to report.
import { randomBytes } from 'node:crypto'
import { type FileHandle, open, readFile, rename, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { isMissing, replaceFile } from './files.js'

const COPY_BYTES = 2 ** 20

interface FileBytes {
  position: number
  bytes: Buffer
}

/** The small write that makes an update in place take effect. */
export interface FinalWrite extends FileBytes {
  /** Bytes elsewhere in the file that identify it. A takeover completes the write only if the file still holds them. */
  witness: FileBytes
}

/** One holder's folder inside the lock. */
export class LockFolder {
  readonly files: string
  private readonly declaration: string

  constructor(readonly folder: string) {
    this.files = join(folder, 'files')
    this.declaration = join(folder, 'declared')
  }

  /** Returns a new path for a temporary file. Once the lock is lost, that file can no longer be renamed into place. */
  temporary(): string {
    return join(this.files, `${randomBytes(6).toString('hex')}.tmp`)
  }

  /** Throws if the lock is lost. Otherwise any later takeover will disable every descriptor that is already open. */
  async confirm(): Promise<void> {
    await stat(this.files)
  }

  /**
   * Declares the final write, or throws if the lock is lost. A declared write happens even if the lock is lost later.
   */
  async declare({ position, bytes, witness }: FinalWrite): Promise<void> {
    const temporary = this.temporary()
    const fields = [position, bytes.toString('hex'), witness.position, witness.bytes.toString('hex')]
    await writeFile(temporary, `${fields.join(' ')}\n`, { mode: 0o644 })
    await rename(temporary, this.declaration)
  }

  /** Takes the lock from its holder, and resolves to the write that it had declared, if any. */
  async revoke(): Promise<FinalWrite | undefined> {
    // ENOTDIR arises when the holder is an earlier release, which holds the lock with a plain file in place of a
    // folder.
    const isAbsent = (error: unknown): boolean =>
      isMissing(error) || (error as NodeJS.ErrnoException).code === 'ENOTDIR'
    let text: string
    try {
      await rm(this.files, { recursive: true, force: true, maxRetries: 10 })
      text = await readFile(this.declaration, 'latin1')
    } catch (error) {
      if (isAbsent(error)) return undefined
      throw error
    }
    const fields = /^(\d+) ([\da-f]+) (\d+) ([\da-f]+)\n$/.exec(text)
    if (!fields) return undefined
    const spanAt = (i: number): FileBytes => ({
      position: Number(fields[i]),
      bytes: Buffer.from(fields[i + 1], 'hex'),
    })
    return { ...spanAt(1), witness: spanAt(3) }
  }
}

async function holds(file: FileHandle, { position, bytes }: FileBytes): Promise<boolean> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(bytes.length), 0, bytes.length, position)
  return buffer.subarray(0, bytesRead).equals(bytes)
}

/**
 * Yields the file's bytes with the declared writes applied. It closes the file at the end, since Windows cannot replace
 * a file that is open.
 */
async function* completed(path: string, declared: readonly FinalWrite[]): AsyncGenerator<Uint8Array> {
  const file = await open(path, 'r')
  try {
    const writes: FinalWrite[] = []
    for (const write of declared) if (await holds(file, write.witness)) writes.push(write)
    const buffer = Buffer.alloc(COPY_BYTES)
    for (let position = 0; ;) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, position)
      if (bytesRead === 0) return
      const chunk = buffer.subarray(0, bytesRead)
      for (const write of writes) {
        const offset = write.position - position
        if (offset > -write.bytes.length) write.bytes.copy(chunk, Math.max(0, offset), Math.max(0, -offset))
      }
      yield chunk
      position += bytesRead
    }
  } finally {
    await file.close()
  }
}

/** Makes `own` the only holder that can change the file, whatever the `silent` ones do if they wake. */
export async function fence(path: string, own: LockFolder, silent: readonly LockFolder[]): Promise<void> {
  const declared: FinalWrite[] = []
  for (const holding of silent) {
    const write = await holding.revoke()
    if (write) declared.push(write)
  }
  // A first build has no file yet.
  const stats = await stat(path).catch((error: unknown) => {
    if (!isMissing(error)) throw error
  })
  if (stats) await replaceFile(path, completed(path, declared), { temporary: own.temporary() })
}
