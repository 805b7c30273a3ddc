// The database file, as `docs/file-format.md` specifies it:
//
//   "BATCHPIR" | format version | header length | header | SHA-256 so far | items | SHA-256 so far
import { createHash } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'
import { resolve } from 'node:path'
import { type Description, descriptionSchema } from '../protocol/description.js'
import { decode, encode } from '../protocol/msgpack.js'
import { PirError } from '../src/errors.js'
import { ItemTable } from '../src/item-table.js'
import { MAX_MANIFEST_BYTES } from '../src/limits.js'
import { validate } from '../src/validation.js'
import { checkDatabase, Database } from './database.js'
import { ioError, replaceFile } from './files.js'
import { checkMemory } from './memory.js'
import { writeGrant } from './oblivious/grants.js'
import { findSecret, replaceWithSecret, secretPathOf } from './oblivious/secret-file.js'

const MAGIC = 'BATCHPIR'
const FORMAT_VERSION = 1
const PREAMBLE_BYTES = 16
const CHECKSUM_BYTES = 32
const SCAN_BYTES = 2 ** 20

function* chunksOf({ description, items }: Database): Generator<Uint8Array> {
  const header = encode(description)
  const preamble = Buffer.alloc(PREAMBLE_BYTES, MAGIC)
  preamble.writeUInt32LE(FORMAT_VERSION, 8)
  preamble.writeUInt32LE(header.length, 12)
  const hash = createHash('sha256')
  for (const section of [[preamble, header], items.pages]) {
    for (const chunk of section) {
      hash.update(chunk)
      yield chunk
    }
    yield hash.copy().digest()
  }
}

/**
 * Writes a database by atomic replace: on any failure, a file that was at `path` is untouched. An oblivious
 * database's secret goes in `path`.key.
 */
export async function saveDatabase(database: Database, path: string): Promise<void> {
  checkDatabase(database)
  const secret = database.secret()
  const replace = (): Promise<void> => replaceFile(path, chunksOf(database))
  await (secret ? replaceWithSecret(secretPathOf(path), secret, replace) : replace())
  database.path = resolve(path)
}

class FileReader {
  private readonly hash = createHash('sha256')
  private position = 0

  constructor(
    private readonly file: FileHandle,
    private readonly path: string,
  ) {}

  async description(): Promise<Description> {
    const { size } = await this.file.stat()
    const preamble = await this.fill(Buffer.alloc(Math.min(size, PREAMBLE_BYTES)))
    if (preamble.length < PREAMBLE_BYTES || preamble.toString('latin1', 0, 8) !== MAGIC) {
      throw new PirError(
        'DAMAGED_DATABASE',
        `${this.path} is ${size === 0 ? 'empty' : 'not a batchpir database'}`,
      )
    }
    const [version, headerBytes] = [preamble.readUInt32LE(8), preamble.readUInt32LE(12)]
    if (version !== FORMAT_VERSION) {
      throw new PirError(
        'UNSUPPORTED_VERSION',
        `${this.path} has format ${version}, and this release reads ${FORMAT_VERSION}: it is newer, or damaged`,
      )
    }
    if (headerBytes > MAX_MANIFEST_BYTES) throw this.damaged(`its header claims ${headerBytes} bytes`)
    const header = await this.fill(new Uint8Array(headerBytes))
    await this.verify('header')
    const what = `the header of ${this.path}`
    const description = validate(
      descriptionSchema,
      decode(header, 'DAMAGED_DATABASE', what),
      'DAMAGED_DATABASE',
      what,
    )
    const expected =
      this.position + description.packing.itemCount * description.packing.itemBytes + CHECKSUM_BYTES
    if (size !== expected) throw this.damaged(`it has ${size} bytes, and should have ${expected}`)
    return description
  }

  async items({ packing }: Description): Promise<ItemTable> {
    checkMemory(packing.itemCount * packing.itemBytes, `reading ${this.path}`)
    const items = new ItemTable(packing.itemCount, packing.itemBytes)
    for (const page of items.pages) await this.fill(page)
    await this.verify('records')
    return items
  }

  /** Verifies the items without keeping them, and says where they are. */
  async scanItems({ packing }: Description): Promise<{ fd: number; offset: number }> {
    const offset = this.position
    const end = offset + packing.itemCount * packing.itemBytes
    const chunk = new Uint8Array(SCAN_BYTES)
    while (this.position < end) await this.fill(chunk.subarray(0, Math.min(SCAN_BYTES, end - this.position)))
    await this.verify('records')
    return { fd: this.file.fd, offset }
  }

  private damaged(fault: string): PirError {
    return new PirError('DAMAGED_DATABASE', `${this.path} is damaged: ${fault}`)
  }

  private async read<T extends Uint8Array>(target: T): Promise<T> {
    for (let filled = 0; filled < target.length;) {
      const { bytesRead } = await this.file.read(target, filled, target.length - filled, this.position)
      if (bytesRead === 0) throw this.damaged('it is cut short')
      filled += bytesRead
      this.position += bytesRead
    }
    return target
  }

  private async fill<T extends Uint8Array>(target: T): Promise<T> {
    this.hash.update(await this.read(target))
    return target
  }

  private async verify(section: string): Promise<void> {
    const stored = await this.read(new Uint8Array(CHECKSUM_BYTES))
    if (!this.hash.copy().digest().equals(stored))
      throw this.damaged(`the checksum of its ${section} does not match`)
  }
}

async function withReader<T>(path: string, work: (reader: FileReader) => Promise<T>): Promise<T> {
  let file: FileHandle | undefined
  try {
    file = await open(path, 'r')
    return await work(new FileReader(file, path))
  } catch (cause) {
    throw ioError(`read ${path}`, cause)
  } finally {
    await file?.close()
  }
}

export interface OpenOptions {
  /** The file of an oblivious database's secret, or false to do without. `path`.key by default, if it exists. */
  secret?: string | false
}

/** @internal */
export interface DatabaseFile {
  path: string
  description: Description
  secret?: Uint8Array
  /** Use one of these two, once. */
  readItems(): Promise<ItemTable>
  verifyItems(): Promise<{ fd: number; offset: number }>
}

/**
 * Keeps the file open while `work` runs, so that a rebuild meanwhile changes nothing that it reads.
 * @internal
 */
export function withDatabaseFile<T>(
  path: string,
  options: OpenOptions,
  work: (file: DatabaseFile) => Promise<T>,
): Promise<T> {
  return withReader(path, async (reader) => {
    const description = await reader.description()
    const fingerprint = description.oblivious?.secretFingerprint
    if (!fingerprint && options.secret)
      throw new PirError('INVALID_ARGUMENT', `${path} is not oblivious, and has no secret`)
    const secret =
      fingerprint && options.secret !== false
        ? await findSecret(options.secret ?? secretPathOf(path), fingerprint, options.secret !== undefined)
        : undefined
    return work({
      ...{ path: resolve(path), description, secret },
      readItems: () => reader.items(description),
      verifyItems: () => reader.scanItems(description),
    })
  })
}

/** Reads a database and verifies its checksums. */
export function openDatabase(path: string, options: OpenOptions = {}): Promise<Database> {
  return withDatabaseFile(path, options, async (file) => {
    const database = new Database(file.description, await file.readItems(), file.secret)
    database.path = file.path
    return database
  })
}

/** A bearer token that buys some batches of the oblivious database at `path`. Running servers honour it at once. */
export async function grantBatches(path: string, batches: number): Promise<string> {
  const { oblivious } = await withReader(path, (reader) => reader.description())
  if (!oblivious) throw new PirError('INVALID_ARGUMENT', `${path} is not oblivious, so it needs no grants`)
  return writeGrant(path, batches)
}
