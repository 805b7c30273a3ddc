// Logs of bytes that are written once and read in order. They stay in memory up to a budget, and then go to a file.
import { closeSync, openSync, readSync, statfsSync, unlinkSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { viewOf } from '../../src/base/bytes.js'
import { checkInteger, PirError } from '../../src/base/errors.js'
import { ioError, temporaryPath } from '../system/files.js'
import { checkMemory, formatMemory, memoryLimit } from '../system/resources.js'

/** What the runtime, the planner and the reading of a file take. */
const FIXED_BYTES = 160 * 2 ** 20

const CHUNK_BYTES = 2 ** 18

type Chunk = Buffer | { position: number; length: number }

/** A file without a name goes when the process does, however that ends. */
export function openNameless(beside: string): number {
  const path = temporaryPath(`${beside}.scratch`)
  const fd = openSync(path, 'wx+', 0o600)
  unlinkSync(path)
  return fd
}

/** The room that one build works in. */
export class Scratch {
  /** What one step may hold at once. Steps take turns, but the collector may lag one behind. */
  readonly stepBytes: number
  private heldBytes = 0
  private fileBytes = 0
  private fd?: number

  /** Without a budget, it never makes a file. */
  constructor(private readonly budget?: { maxBytes: number; beside: string }) {
    const maxBytes = budget?.maxBytes ?? Infinity
    this.stepBytes = Math.max(maxBytes - FIXED_BYTES, maxBytes / 4) / 4
  }

  /** Refuses at once what would fill the memory or the disk. */
  checkRoom(bytes: number, what: string): void {
    if (!this.budget) return checkMemory(bytes, what)
    const { bavail, bsize } = statfsSync(dirname(this.budget.beside))
    if (bytes <= bavail * bsize) return
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${what} needs ${formatMemory(bytes)} of disk, and there is ${formatMemory(bavail * bsize)}`,
    )
  }

  /** Returns `bytes` itself if there is room to hold them. */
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

/** Reads a spool in the runs that it was written in, or in parts of them. */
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

  /** Where the next run starts in `bytes`, which this may replace. */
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
  /** Runs and bytes so far. */
  count = 0
  totalBytes = 0
  private used = 0
  private readonly chunks: Chunk[] = []

  constructor(
    private readonly scratch: Scratch,
    private readonly chunkBytes = CHUNK_BYTES,
  ) {}

  /** Where to write the next run in `bytes`, which this may replace. */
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

/** Spools that are written side by side. Their open chunks share half of what a step may hold. */
export function createSpools(scratch: Scratch, count: number, maxChunkBytes = CHUNK_BYTES): Spool[] {
  const chunkBytes = Math.ceil(Math.min(maxChunkBytes, scratch.stepBytes / count / 2))
  return Array.from({ length: count }, () => new Spool(scratch, chunkBytes))
}

export function workingMemory(given: number | undefined): number {
  return checkInteger(
    'maxMemoryBytes',
    given ?? Math.min(2 ** 30, Math.floor(0.75 * memoryLimit())),
    2 ** 20,
    Number.MAX_SAFE_INTEGER,
  )
}
