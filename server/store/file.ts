// An open database file. It keeps reading the same file, even if another is renamed over its path meanwhile.
import { createHash, type Hash } from 'node:crypto'
import { readSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import {
  type Description,
  descriptionSchema,
  revisionBytesOf,
  storedItems,
} from '../../protocol/description.js'
import { protocolVersionOf, NEWEST_PROTOCOL_VERSION } from '../../protocol/versions.js'
import { decode } from '../../protocol/msgpack.js'
import { decodeRevision, ID_BYTES } from '../../protocol/revisions.js'
import { equalBytes } from '../../src/base/bytes.js'
import { abortError, messageOf, PirError } from '../../src/base/errors.js'
import { MAX_MANIFEST_BYTES } from '../../src/base/limits.js'
import { warn } from '../../src/base/options.js'
import { validate } from '../../src/base/validation.js'
import { ioError } from '../system/files.js'
import { Journal } from './journal.js'
import {
  BLOCK_BYTES,
  BlockChecks,
  CHECKSUM_BYTES,
  CRC_BYTES,
  encodePointer,
  MAGIC,
  PREAMBLE_BYTES,
  type Sections,
  sectionsOf,
} from './layout.js'
import { secretOf } from './secret.js'
import { CHUNK_BYTES, type ReadOptions, type Snapshot, type Store } from './store.js'

const POINTER_TRIES = 3
const REPAIRABLE = '; batchpir repair recovers its last whole revision'

export interface FileOptions extends ReadOptions {
  writable?: boolean
  /** The journal from an earlier read of this path. If the file has only grown since, just the new records are read. */
  journal?: Journal
  /** Opens the file at its last intact revision, even if the rest of the journal is damaged. */
  salvages?: boolean
}

export class DatabaseFile implements Store {
  readonly path: string
  description!: Description
  sections!: Sections
  secret?: Uint8Array
  journal?: Journal
  /** The file's bytes from the start of the base revision up to the pointer to the journal's end. */
  storedRevision: Uint8Array = new Uint8Array()
  loss?: string
  private isKept = false
  /** The checksum of the items when the file was opened. The journal that was read then applies only to those items. */
  private itemsChecksum = new Uint8Array(CHECKSUM_BYTES)
  private headerHash: Hash = createHash('sha256')

  private constructor(
    readonly handle: FileHandle,
    private readonly name: string,
    private readonly options: FileOptions,
  ) {
    this.path = resolve(name)
  }

  /** Keeps the file open while `work` runs. */
  static async use<T>(
    path: string,
    options: FileOptions,
    work: (file: DatabaseFile) => Promise<T>,
  ): Promise<T> {
    let file: DatabaseFile | undefined
    try {
      file = new DatabaseFile(await open(path, options.writable ? 'r+' : 'r'), path, options)
      await file.readHeader()
      if (file.loss) (options.onNotice ?? warn)(file.loss)
      file.secret = await secretOf(file.description, path, options)
      return await work(file)
    } catch (cause) {
      throw ioError(`${options.writable ? 'update' : 'read'} ${path}`, cause)
    } finally {
      if (!file?.isKept) await file?.handle.close()
    }
  }

  get itemBytes(): number {
    return storedItems(this.description).itemBytes
  }

  /**
   * Makes a snapshot by keeping the file open, so that it stays readable after it is replaced. There is no snapshot on
   * Windows, where an open file cannot be replaced.
   */
  keep(): Snapshot | undefined {
    const { journal, handle } = this
    if (!journal || process.platform === 'win32') return undefined
    const count = journal.records.length
    this.isKept = true
    return { chunks: () => this.chunks(journal.upTo(count)), close: () => handle.close() }
  }

  async *chunks(journal = this.journal): AsyncGenerator<Uint8Array> {
    const { sections, options } = this
    const { itemCount, itemBytes } = storedItems(this.description)
    const itemsPerChunk = Math.ceil(CHUNK_BYTES / itemBytes)
    const buffer = new Uint8Array(Math.min(itemCount, itemsPerChunk) * itemBytes)
    const hash = this.headerHash.copy()
    const blocks = journal && !options.salvages ? new BlockChecks(sections) : undefined
    for (let first = 0; first < itemCount; first += itemsPerChunk) {
      if (options.signal?.aborted) throw abortError(options.signal)
      const chunk = await this.read(
        sections.items + first * itemBytes,
        buffer.subarray(0, (itemCount - first) * itemBytes),
      )
      hash.update(chunk)
      blocks?.update(chunk)
      journal?.apply(chunk, first)
      yield chunk
      options.onProgress?.({ step: 'verifying', done: first + chunk.length / itemBytes, total: itemCount })
    }
    const expected = Buffer.concat([hash.digest(), blocks?.table ?? new Uint8Array()])
    await this.verify(sections.crcs - CHECKSUM_BYTES, expected, 'records')
    if (!expected.subarray(0, CHECKSUM_BYTES).equals(this.itemsChecksum))
      throw this.damaged('it was overwritten while it was open')
  }

  readItem(item: number): Uint8Array {
    const { sections } = this
    const { itemCount, itemBytes } = storedItems(this.description)
    const firstBlock = Math.floor((item * itemBytes) / BLOCK_BYTES)
    const blockCount = Math.ceil(((item + 1) * itemBytes) / BLOCK_BYTES) - firstBlock
    const start = firstBlock * BLOCK_BYTES
    const bytes = Buffer.allocUnsafe(Math.min(blockCount * BLOCK_BYTES, itemCount * itemBytes - start))
    const crcs = Buffer.allocUnsafe(CRC_BYTES * blockCount)
    const count =
      readSync(this.handle.fd, bytes, 0, bytes.length, sections.items + start) +
      readSync(this.handle.fd, crcs, 0, crcs.length, sections.crcs + CRC_BYTES * firstBlock)
    if (count < bytes.length + crcs.length) throw this.damaged('it is cut short')
    for (let i = 0; i < blockCount; i++) {
      if (crc32(bytes.subarray(i * BLOCK_BYTES, (i + 1) * BLOCK_BYTES)) !== crcs.readUInt32LE(CRC_BYTES * i))
        throw this.damaged('the checksum of its records does not match')
    }
    const own = new Uint8Array(bytes.subarray(item * itemBytes - start, (item + 1) * itemBytes - start))
    this.journal?.apply(own, item)
    return own
  }

  private damaged(fault: string): PirError {
    return new PirError('DAMAGED_DATABASE', `${this.name} is damaged: ${fault}`)
  }

  private async read<T extends Uint8Array>(position: number, target: T): Promise<T> {
    for (let filled = 0; filled < target.length;) {
      const { bytesRead } = await this.handle.read(target, filled, target.length - filled, position + filled)
      if (bytesRead === 0) throw this.damaged('it is cut short')
      filled += bytesRead
    }
    return target
  }

  private async verify(position: number, expected: Buffer, section: string): Promise<void> {
    if (!expected.equals(await this.read(position, new Uint8Array(expected.length))))
      throw this.damaged(`the checksum of its ${section} does not match`)
  }

  private async readHeader(): Promise<void> {
    const { name } = this
    const { size } = await this.handle.stat()
    const preamble = await this.read(0, Buffer.alloc(Math.min(size, PREAMBLE_BYTES)))
    if (preamble.length < PREAMBLE_BYTES || preamble.toString('latin1', 0, 8) !== MAGIC)
      throw new PirError('DAMAGED_DATABASE', `${name} is ${size === 0 ? 'empty' : 'not a batchpir database'}`)
    const version = preamble.readUInt32LE(8)
    const headerBytes = preamble.readUInt32LE(12)
    if (version < 1 || version > NEWEST_PROTOCOL_VERSION) {
      throw new PirError(
        'UNSUPPORTED_VERSION',
        `${name} has format ${version}, and this release reads 1 to ${NEWEST_PROTOCOL_VERSION}: it is newer, or damaged`,
      )
    }
    if (headerBytes > MAX_MANIFEST_BYTES) throw this.damaged(`its header claims ${headerBytes} bytes`)
    const header = await this.read(PREAMBLE_BYTES, new Uint8Array(headerBytes))
    await this.verify(
      PREAMBLE_BYTES + headerBytes,
      this.headerHash.update(preamble).update(header).copy().digest(),
      'header',
    )
    const what = `the header of ${name}`
    this.description = validate(
      descriptionSchema,
      decode(header, 'DAMAGED_DATABASE', what),
      'DAMAGED_DATABASE',
      what,
    )
    if (protocolVersionOf(this.description) > version)
      throw this.damaged(`its header does not belong to format ${version}`)
    this.sections = sectionsOf(headerBytes, this.description)
    const hasJournal = revisionBytesOf(this.description) > 0
    if (!hasJournal && size !== this.sections.crcs)
      throw this.damaged(`it has ${size} bytes, and should have ${this.sections.crcs}`)
    await this.read(this.sections.crcs - CHECKSUM_BYTES, this.itemsChecksum)
    if (hasJournal) await this.readJournal()
  }

  /**
   * Returns the position at which the committed journal ends. A bad checksum is retried, because an update may be
   * writing the pointer at that moment. When salvaging, a bad checksum gives undefined.
   */
  private async readPointer(): Promise<number | undefined> {
    const { revision, pointer, journal } = this.sections
    for (let tries = 1; ; tries++) {
      const bytes = await this.read(revision, Buffer.alloc(journal - revision))
      this.storedRevision = bytes.subarray(0, pointer - revision)
      const end = bytes.readUIntLE(pointer - revision, 6)
      if (
        end >= journal &&
        encodePointer(this.storedRevision, end).equals(bytes.subarray(pointer - revision))
      )
        return end
      if (this.options.salvages) return undefined
      if (tries === POINTER_TRIES)
        throw this.damaged(`the checksum of its revision does not match${REPAIRABLE}`)
      await sleep(tries)
    }
  }

  private async readJournal(): Promise<void> {
    const start = this.sections.journal
    const stated = await this.readPointer()
    // A copy that was made during updates may be shorter than its pointer says, so the size is checked too.
    const { size } = await this.handle.stat()
    const end = Math.min(stated ?? size, size)
    const base = decodeRevision(this.storedRevision, revisionBytesOf(this.description))
    const fresh = new Journal(base, storedItems(this.description), this.itemsChecksum)
    const known = this.options.journal
    const isContinued =
      known &&
      known.sharesBase(fresh) &&
      start + known.byteLength <= end &&
      (known.byteLength === 0 ||
        equalBytes(
          known.revision.id,
          await this.read(start + known.byteLength - ID_BYTES, new Uint8Array(ID_BYTES)),
        ))
    const journal = isContinued ? known : fresh
    this.journal = journal
    const rest = await this.read(start + journal.byteLength, new Uint8Array(end - start - journal.byteLength))
    try {
      journal.parse(rest, end !== stated)
    } catch (cause) {
      if (!this.options.salvages) throw this.damaged(`in its journal, ${messageOf(cause)}${REPAIRABLE}`)
    }
    const lost = (stated ?? size) - start - journal.byteLength
    if (lost === 0 && stated) return
    let fault = 'has a damaged journal'
    if (!stated) fault = "has lost its journal's end"
    else if (end < stated) fault = 'is cut short, as a copy taken during updates may be'
    const what = lost > 0 ? `${lost} bytes of later updates are lost` : 'no later update is in it'
    this.loss = `${this.name} ${fault}: its last whole revision is ${journal.revision.number}, and ${what}`
  }
}
