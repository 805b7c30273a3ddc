// A spool is a sequence of bytes that is written once and then read in order. Spools stay in memory up to a budget, and
// the rest goes to a temporary file.
import { closeSync, openSync, readSync, statfsSync, unlinkSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { viewOf } from '../../src/base/bytes.js'
import { checkInteger, PirError } from '../../src/base/errors.js'
import { ioError, temporaryPath } from '../system/files.js'
import { checkMemory, formatMemory, memoryLimit } from '../system/resources.js'

/** The memory that the runtime, the planner and the reader of the input file take, apart from the spools. */
const FIXED_BYTES = 160 * 2 ** 20

const CHUNK_BYTES = 2 ** 18

/** A part of a spool, either in memory or at a position in the temporary file. */
type Chunk = Buffer | { position: number; length: number }

/** Opens a temporary file and unlinks it at once, so that the system frees it however the process ends. */
export function openNameless(beside: string): number {
  const path = temporaryPath(`${beside}.scratch`)
  const fd = openSync(path, 'wx+', 0o600)
  unlinkSync(path)
  return fd
}

/** The memory budget and the temporary file that the spools of one build or update share. */
export class Scratch {
  /**
   * The memory that one step of the build may hold at once. It is only a part of the budget, because the garbage
   * collector may not yet have freed what the previous step held.
   */
  readonly stepBytes: number
  private heldBytes = 0
  private fileBytes = 0
  private fd?: number

  /** Without a budget, everything stays in memory and no file is made. */
  constructor(private readonly budget?: { maxBytes: number; beside: string }) {
    const maxBytes = budget?.maxBytes ?? Infinity
    this.stepBytes = Math.max(maxBytes - FIXED_BYTES, maxBytes / 4) / 4
  }

  /**
   * Throws if `bytes` would not fit on the disk or, without a budget, in memory. So long work fails before it starts.
   */
  checkRoom(bytes: number, what: string): void {
    if (!this.budget) return checkMemory(bytes, what)
    const { bavail, bsize } = statfsSync(dirname(this.budget.beside))
    if (bytes <= bavail * bsize) return
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${what} needs ${formatMemory(bytes)} of disk, and there is ${formatMemory(bavail * bsize)}`,
    )
  }

  /**
   * Keeps a chunk in memory if the budget allows, and returns `bytes` itself. Otherwise it writes the chunk to the
   * file.
   */
  store(bytes: Buffer): Chunk {
    if (!this.budget || this.heldBytes + bytes.buffer.byteLength <= this.stepBytes / 2) {
      this.heldBytes += bytes.buffer.byteLength
      return bytes
    }
    try {
      this.fd ??= openNameless(this.budget.beside)
      writeFileSync(this.fd, bytes)
    } catch (cause) {
      throw ioError(`write a temporary file beside ${this.budget.beside}`, cause)
    }
    this.fileBytes += bytes.length
    return { position: this.fileBytes - bytes.length, length: bytes.length }
  }

  load(position: number, target: Buffer): void {
    for (let filled = 0; filled < target.length;) {
      const count = readSync(this.fd as number, target, filled, target.length - filled, position + filled)
      if (count === 0) throw ioError('read a temporary file', new Error('it is cut short'))
      filled += count
    }
  }

  release(chunk: Chunk): void {
    if (chunk instanceof Buffer) this.heldBytes -= chunk.buffer.byteLength
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd)
    this.fd = undefined
  }
}

const EMPTY: Buffer = Buffer.alloc(0)

/** Reads a spool in order. A read may be shorter than the write that it reads, but must not span two writes. */
export class Cursor {
  bytes = EMPTY
  view = viewOf(EMPTY)
  private offset = 0
  private index = 0
  private readBuffer = EMPTY

  constructor(
    private readonly chunks: readonly Chunk[],
    private readonly scratch: Scratch,
  ) {}

  /** Consumes `length` bytes, and returns their offset in `bytes`. The call may replace `bytes` and `view`. */
  take(length: number): number {
    if (this.offset + length > this.bytes.length) this.advance()
    const start = this.offset
    this.offset += length
    return start
  }

  private advance(): void {
    const chunk = this.chunks[this.index++]
    if ('position' in chunk) {
      if (this.readBuffer.length < chunk.length)
        this.readBuffer = Buffer.allocUnsafeSlow(chunk.length + 2 ** 12)
      this.bytes = this.readBuffer.subarray(0, chunk.length)
      this.scratch.load(chunk.position, this.bytes)
    } else this.bytes = chunk
    this.view = viewOf(this.bytes)
    this.offset = 0
  }
}

export class Spool {
  bytes = EMPTY
  view = viewOf(EMPTY)
  /** The number of calls to `reserve` so far. */
  count = 0
  totalBytes = 0
  private used = 0
  private readonly chunks: Chunk[] = []

  constructor(
    private readonly scratch: Scratch,
    private readonly chunkBytes = CHUNK_BYTES,
  ) {}

  /**
   * Appends `length` bytes for the caller to fill, and returns their offset in `bytes`. The call may replace `bytes`
   * and `view`.
   */
  reserve(length: number): number {
    if (this.used + length > this.bytes.length) {
      this.flush()
      // Chunks start small, since a build has hundreds of spools, and most builds are small.
      const size = Math.max(length, Math.min(this.chunkBytes, 256 + 2 * this.totalBytes))
      if (this.bytes.length !== size) {
        this.bytes = Buffer.allocUnsafeSlow(size)
        this.view = viewOf(this.bytes)
      }
    }
    this.count++
    this.totalBytes += length
    const start = this.used
    this.used += length
    return start
  }

  read(): Cursor {
    this.flush()
    this.bytes = EMPTY
    this.view = viewOf(EMPTY)
    return new Cursor(this.chunks, this.scratch)
  }

  discard(): void {
    for (const chunk of this.chunks.splice(0)) this.scratch.release(chunk)
  }

  private flush(): void {
    if (this.used === 0) return
    const chunk = this.scratch.store(this.bytes.subarray(0, this.used))
    this.chunks.push(chunk)
    if (chunk instanceof Buffer) this.bytes = EMPTY
    this.used = 0
  }
}

/**
 * Creates spools that are written at the same time. Their unfinished chunks together take at most half of `stepBytes`.
 */
export function createSpools(scratch: Scratch, count: number, maxChunkBytes = CHUNK_BYTES): Spool[] {
  const chunkBytes = Math.ceil(Math.min(maxChunkBytes, scratch.stepBytes / count / 2))
  return Array.from({ length: count }, () => new Spool(scratch, chunkBytes))
}

/** Checks the option `maxMemoryBytes` of a build or an update, and supplies its default. */
export function workingMemory(given: number | undefined): number {
  return checkInteger(
    'maxMemoryBytes',
    given ?? Math.min(2 ** 30, Math.floor(0.75 * memoryLimit())),
    2 ** 20,
    Number.MAX_SAFE_INTEGER,
  )
}
