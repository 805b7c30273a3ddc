// Writes a database file, either by replacing it atomically or by appending a record to its journal.
import { createHash } from 'node:crypto'
import { constants, type FileHandle, open, stat } from 'node:fs/promises'
import { type Description, revisionBytesOf } from '../../protocol/description.js'
import { protocolVersionOf } from '../../protocol/versions.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { encodeRevision, ID_BYTES, type Revision } from '../../protocol/revisions.js'
import { secureBytes } from '../../src/base/bytes.js'
import { messageOf, PirError } from '../../src/base/errors.js'
import { MAX_MANIFEST_BYTES } from '../../src/base/limits.js'
import { followLinks, ioError, isMissing, withReplacement } from '../system/files.js'
import { checkOneName, type Lock, withLock } from '../system/lock.js'
import { DatabaseFile, type FileOptions } from './file.js'
import { encodeJournalRecord, type Journal } from './journal.js'
import {
  BlockChecks,
  CHECKSUM_BYTES,
  encodePointer,
  MAGIC,
  PREAMBLE_BYTES,
  type Sections,
  sectionsOf,
} from './layout.js'
import { commitWithSecret } from './secret.js'
import type { JournalRecord } from './journal-record.js'
import type {
  DatabaseContents,
  ItemChunks,
  ReadOptions,
  DatabaseSource,
  FileStamp,
  Store,
  DatabaseWriter,
} from './store.js'

/** Encodes a database file in two parts, since the revision is known only after the items have been written. */
function encodeFile(
  { description, records = [] }: DatabaseContents,
  chunks: ItemChunks,
): { upToRevision: ItemChunks; rest: (revision: Revision | undefined) => Uint8Array[] } {
  const header = encode(description)
  const preamble = Buffer.alloc(PREAMBLE_BYTES, MAGIC)
  preamble.writeUInt32LE(protocolVersionOf(description), 8)
  preamble.writeUInt32LE(header.length, 12)
  const sections = sectionsOf(header.length, description)

  async function* upToRevision(): AsyncGenerator<Uint8Array> {
    const hash = createHash('sha256').update(preamble).update(header)
    const blocks = revisionBytesOf(description) > 0 ? new BlockChecks(sections) : undefined
    yield* [preamble, header, hash.copy().digest()]
    for await (const chunk of chunks) {
      hash.update(chunk)
      blocks?.update(chunk)
      yield chunk
    }
    yield hash.digest()
    if (blocks) yield blocks.table
  }

  function rest(revision: Revision | undefined): Uint8Array[] {
    if (!revision) return []
    const stored = Buffer.concat([encodeRevision(revision)], sections.pointer - sections.revision)
    const journal = Buffer.concat(records.map(encodeJournalRecord))
    return [stored, encodePointer(stored, sections.journal + journal.length), journal]
  }
  return { upToRevision: upToRevision(), rest }
}

/** Reads a file's latest revision. It is undefined if the file is missing, is not a database, or has no revisions. */
function latestRevisionIn(path: string): Promise<Revision | undefined> {
  const options = { secret: false, salvages: true, onNotice: (): void => undefined } as const
  return DatabaseFile.use(path, options, async (file) => file.journal?.revision).catch(() => undefined)
}

/**
 * Writes a whole database, and takes the lock only to put it in place, so updates of the old file go on meanwhile.
 * Resolves to the items' revision, if they have one.
 */
export async function writeDatabase(
  path: string,
  contents: DatabaseContents & { secret?: Uint8Array },
  chunks: ItemChunks,
  options: Pick<ReadOptions, 'onNotice'> = {},
): Promise<Revision | undefined> {
  const { description, secret } = contents
  const { upToRevision, rest } = encodeFile(contents, chunks)
  return withReplacement(path, {}, async (replacement) => {
    await replacement.append(upToRevision)
    return withLock(await followLinks(path), options, async (lock) => {
      const revision = contents.revisionAfter(description.signed && (await latestRevisionIn(path)))
      await replacement.append(rest(revision))
      await (secret
        ? commitWithSecret(path, secret, replacement, lock)
        : replacement.commit(lock.temporary()))
      return revision
    })
  })
}

/** Writes the last whole revision of a damaged file to another, and says what was lost. */
export async function repairDatabase(
  path: string,
  out: string,
  options: ReadOptions,
): Promise<{ revision?: Revision; loss?: string }> {
  return DatabaseFile.use(path, { ...options, salvages: true, onNotice: () => undefined }, async (file) => {
    const { description, secret, journal, loss } = file
    // Only an intact pointer or journal record confirms the stored revision id. Without either, the items get a random
    // id, because two different states must never share one.
    const isVouched = !loss || journal?.records.length
    const revision = journal && { ...journal.revision, ...(!isVouched && { id: secureBytes(ID_BYTES) }) }
    await writeDatabase(out, { description, secret, revisionAfter: () => revision }, file.chunks(), options)
    return { revision, loss }
  })
}

/**
 * Throws if the lock is lost, or if the path names another file. A program that takes no lock, such as one that
 * restores a backup, may have replaced the file.
 */
async function checkUnreplaced({ handle, path }: DatabaseFile, lock: Lock): Promise<void> {
  const [held, named] = await Promise.all([handle.stat({ bigint: true }), stat(path, { bigint: true })])
  await lock.confirm()
  if (held.ino !== named.ino)
    throw new PirError('IO', `${path} was replaced during the update, so nothing was changed`)
}

/**
 * Appends a journal record. The update takes effect when the pointer moves, which is only after the record is on disk.
 */
async function append(file: DatabaseFile, record: JournalRecord, lock: Lock): Promise<void> {
  const { handle, sections, storedRevision } = file
  const journal = file.journal as Journal
  const bytes = encodeJournalRecord(record)
  const start = sections.journal + journal.byteLength
  const end = start + bytes.length
  const pointer = encodePointer(storedRevision, end)
  await checkUnreplaced(file, lock)
  try {
    // In a truncated copy the pointer lies past the file's end, and could point into the new record. So it is reset
    // first.
    if (file.loss) await handle.write(encodePointer(storedRevision, start), 0, undefined, sections.pointer)
    await handle.truncate(start)
    for (let done = 0; done < bytes.length;)
      done += (await handle.write(bytes, done, bytes.length - done, start + done)).bytesWritten
    await handle.datasync()
    await checkUnreplaced(file, lock)
    const witness = { position: end - ID_BYTES, bytes: bytes.subarray(-ID_BYTES) }
    await lock.declare({ position: sections.pointer, bytes: pointer, witness })
  } catch (error) {
    await handle.truncate(start).catch(() => undefined)
    throw error
  }
  await handle.write(pointer, 0, undefined, sections.pointer)
  await handle.datasync().catch((cause: unknown) => {
    throw ioError(`make sure that the update, which is now in ${file.path}, would outlast a power cut`, cause)
  })
  journal.push(record)
}

function rewrite(
  file: DatabaseFile,
  contents: DatabaseContents,
  chunks: ItemChunks,
  lock: Lock,
): Promise<Revision | undefined> {
  return withReplacement(file.path, { temporary: lock.temporary() }, async (replacement) => {
    const { upToRevision, rest } = encodeFile(contents, chunks)
    await replacement.append(upToRevision)
    const revision = contents.revisionAfter(file.journal?.revision)
    await replacement.append(rest(revision))
    await checkUnreplaced(file, lock)
    // Windows cannot replace a file that is open.
    await file.handle.close()
    await replacement.commit()
    return revision
  })
}

/** A database file that is read repeatedly, as a server's is. Each read parses only the new journal records. */
export class FileSource implements DatabaseSource {
  private journal?: Journal
  private known?: { checksum: string; sections: Sections }

  constructor(readonly path: string) {}

  /**
   * File metadata can miss an update, since timestamps may count whole seconds and moving the pointer does not change
   * the size. So the stamp also holds the header's checksum, the revision and the pointer.
   */
  async stamp(): Promise<FileStamp | undefined> {
    let file: FileHandle | undefined
    try {
      const handle = await open(this.path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0))
      file = handle
      const read = async (position: number, length: number): Promise<Buffer> =>
        (await handle.read(Buffer.alloc(length), 0, length, position)).buffer
      const headerBytes = Math.min((await read(0, PREAMBLE_BYTES)).readUInt32LE(12), MAX_MANIFEST_BYTES)
      const checksum = (await read(PREAMBLE_BYTES + headerBytes, CHECKSUM_BYTES)).toString('hex')
      if (this.known?.checksum !== checksum) {
        const description = decode(
          await read(PREAMBLE_BYTES, headerBytes),
          'DAMAGED_DATABASE',
          'a header',
        ) as Description
        this.known = { checksum, sections: sectionsOf(headerBytes, description) }
      }
      const { revision, journal } = this.known.sections
      const { dev, ino, size, mtimeNs, ctimeNs } = await file.stat({ bigint: true })
      return {
        content: checksum + (await read(revision, journal - revision)).toString('hex'),
        written: [dev, ino, size, mtimeNs, ctimeNs].join(),
      }
    } catch (error) {
      return isMissing(error) ? undefined : { content: 'unreadable', written: messageOf(error) }
    } finally {
      await file?.close()
    }
  }

  successor(): DatabaseSource {
    return this
  }

  read<T>(options: FileOptions, work: (file: DatabaseFile) => Promise<T>): Promise<T> {
    return DatabaseFile.use(this.path, { ...options, journal: this.journal }, (file) => {
      this.journal = file.journal
      return work(file)
    })
  }

  async edit<T>(
    options: ReadOptions,
    work: (store: Store, writer: DatabaseWriter) => Promise<T>,
  ): Promise<T> {
    const target = await followLinks(this.path)
    await checkOneName(target)
    return withLock(target, options, (lock) =>
      this.read({ ...options, writable: true }, (file) =>
        work(file, {
          beside: target,
          append: (record) => append(file, record, lock),
          rewrite: (contents, chunks) => rewrite(file, contents, chunks, lock),
        }),
      ),
    )
  }
}
