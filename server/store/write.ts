// Changes a database file: whole, by atomic replace, or by a step at the end of its journal.
import { createHash } from 'node:crypto'
import { rm, stat } from 'node:fs/promises'
import { editionOf } from '../../protocol/editions.js'
import { encode } from '../../protocol/msgpack.js'
import { encodeRevision, type Revision } from '../../protocol/revisions.js'
import { PirError } from '../../src/base/errors.js'
import { type Access, followLinks, replaceFile } from '../system/files.js'
import { withLock } from '../system/lock.js'
import { DatabaseFile, type FileOptions } from './file.js'
import { encodeStep, type Journal } from './journal.js'
import { BlockChecks, encodePointer, MAGIC, PREAMBLE_BYTES, sectionsOf } from './layout.js'
import { replaceWithSecret } from './secret.js'
import { firstRevision, type Step } from './steps.js'
import type { Contents, Pages, ReadOptions, Source, Store, Writer } from './store.js'

async function* chunksOf(
  { description, revision, steps = [] }: Contents,
  pages: Pages,
): AsyncGenerator<Uint8Array> {
  const header = encode(description)
  const preamble = Buffer.alloc(PREAMBLE_BYTES, MAGIC)
  preamble.writeUInt32LE(editionOf(description), 8)
  preamble.writeUInt32LE(header.length, 12)
  const sections = sectionsOf(header.length, description.packing)
  const [hash, blocks] = [createHash('sha256'), revision && new BlockChecks(sections)]
  for (const section of [[preamble, header], pages]) {
    for await (const chunk of section) {
      hash.update(chunk)
      if (section === pages) blocks?.update(chunk)
      yield chunk
    }
    yield hash.copy().digest()
  }
  if (!revision || !blocks) return
  const stored = Buffer.concat([encodeRevision(revision)], sections.pointer - sections.revision)
  const journal = Buffer.concat(steps.map(encodeStep))
  yield* [blocks.table, stored, encodePointer(stored, sections.journal + journal.length), journal]
}

/** Resolves to the items' revision, if they have one. */
export async function writeDatabase(
  path: string,
  given: Contents & { secret?: Uint8Array },
  pages: Pages,
  access?: Access,
): Promise<Revision | undefined> {
  const { description, secret, revision = description.updates && firstRevision(description) } = given
  const replace = (): Promise<void> => replaceFile(path, chunksOf({ ...given, revision }, pages), access)
  await (secret ? replaceWithSecret(path, secret, replace) : replace())
  return revision
}

/** The pointer moves only once the step is on disk, and is the moment that it takes effect. */
async function append(file: DatabaseFile, step: Step, confirm: () => Promise<void>): Promise<void> {
  const { handle, sections, storedRevision } = file
  const journal = file.journal as Journal
  const [end, bytes] = [sections.journal + journal.byteLength, encodeStep(step)]
  await confirm()
  try {
    await handle.truncate(end)
    for (let done = 0; done < bytes.length;)
      done += (await handle.write(bytes, done, bytes.length - done, end + done)).bytesWritten
    await handle.datasync()
  } catch (error) {
    await handle.truncate(end).catch(() => undefined)
    throw error
  }
  await confirm()
  await handle.write(encodePointer(storedRevision, end + bytes.length), 0, undefined, sections.pointer)
  await handle.datasync()
  journal.push(step)
}

/** A file that is read again and again, as a server's is. Its journal is read on from where it ended. */
export class FileSource implements Source {
  private journal?: Journal

  constructor(readonly path: string) {}

  /** Undefined while there is no such file. */
  async stamp(): Promise<string | undefined> {
    const stats = await stat(this.path, { bigint: true }).catch(() => undefined)
    return stats && [stats.dev, stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join()
  }

  successor(): Source {
    return this
  }

  read<T>(options: FileOptions, work: (file: DatabaseFile) => Promise<T>): Promise<T> {
    return DatabaseFile.use(this.path, { ...options, journal: this.journal }, (file) => {
      this.journal = file.journal
      return work(file)
    })
  }

  async edit<T>(options: ReadOptions, work: (store: Store, writer: Writer) => Promise<T>): Promise<T> {
    const { path } = this
    const target = await followLinks(path)
    return withLock(target, options.signal, (confirm) =>
      this.read({ ...options, writable: true }, async (file) => {
        async function checkUnreplaced(): Promise<void> {
          await confirm()
          const [open, named] = await Promise.all([
            file.handle.stat({ bigint: true }),
            stat(target, { bigint: true }),
          ])
          if (open.ino !== named.ino)
            throw new PirError('IO', `${path} was replaced during the update, so nothing was changed`)
        }
        const access = { temporary: `${target}.update.tmp`, beforeReplacing: checkUnreplaced }
        await rm(access.temporary, { force: true })
        return work(file, {
          beside: target,
          append: (step) => append(file, step, checkUnreplaced),
          rewrite: async (contents, pages) => void (await writeDatabase(path, contents, pages, access)),
        })
      }),
    )
  }
}
