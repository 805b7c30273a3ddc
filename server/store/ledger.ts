// A ledger is the state of one grant, as read from its file: the requests that it has paid for, and the batches left.
// The file only grows, so a ledger reads only what was appended since its last read.
import type { FileHandle } from 'node:fs/promises'
import type { Call } from '../../protocol/http.js'
import { PirError } from '../../src/base/errors.js'

export type Payment = Call & { requestId: string }

/** Small enough that parsing one read does not hold up other requests. */
const READ_BYTES = 2 ** 16
/** Enough bytes to hold the file's first line, or a request's id. */
const MARK_BYTES = 80

async function readText(file: FileHandle, position: number, length: number): Promise<string> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position)
  return buffer.toString('latin1', 0, bytesRead)
}

export class Ledger {
  /** The number of batches that were granted. */
  size = 0
  left = 0
  readonly paid = new Set<string>()
  /** The batches that are reserved for the later requests of calls that have begun. */
  private reserved = 0
  /** The first line and the last bytes that were read. They reveal whether the file was edited or replaced since. */
  private firstLine = ''
  private lastBytes = ''
  private position = 0
  private unfinishedLine = ''
  private previousLine = ''

  /**
   * Returns how many batches a request would take from `left`. A repeated request is free, and so is a later request of
   * a call if batches are reserved. Any other request pays for the whole rest of its call.
   */
  priceOf({ requestId, batch, batches }: Payment): number {
    return this.paid.has(requestId) || (batch > 0 && this.reserved > 0) ? 0 : batches - batch
  }

  /** Whether the file still seems to start with what was read, judging by its first line and the last bytes read. */
  async isStartOf(file: FileHandle): Promise<boolean> {
    const { firstLine, lastBytes, position } = this
    return (
      (await readText(file, 0, firstLine.length)) === firstLine &&
      (await readText(file, position - lastBytes.length, lastBytes.length)) === lastBytes
    )
  }

  /** Reads the lines that were appended since the last call. Calls must not overlap. */
  async readAppended(file: FileHandle): Promise<void> {
    if (this.position === 0) await this.readFirstLine(file)
    for (;;) {
      const text = await readText(file, this.position, READ_BYTES)
      if (text === '') return
      this.position += text.length
      this.lastBytes = (this.lastBytes + text).slice(-MARK_BYTES)
      const lines = (this.unfinishedLine + text).split('\n')
      this.unfinishedLine = lines.pop() as string
      for (const line of lines) this.readLine(line)
    }
  }

  private async readFirstLine(file: FileHandle): Promise<void> {
    const match = /^batchpir grant 1: (\d+) batches\n/.exec(await readText(file, 0, MARK_BYTES))
    if (!match) throw new PirError('IO', 'the record of this grant is damaged')
    this.firstLine = match[0]
    this.position = match[0].length
    this.size = Number(match[1])
    this.left = this.size
  }

  /** Charges for the request on one line. A line that a power cut left incomplete is ignored: it was never answered. */
  private readLine(line: string): void {
    const [, batch = 0, batches = 1] = /^batch (\d+) of ([1-9]\d*)$/.exec(this.previousLine) ?? []
    this.previousLine = line
    if (!/^[\da-f]{64}$/.test(line) || this.paid.has(line)) return
    const price = this.priceOf({ requestId: line, batch: Number(batch), batches: Number(batches) })
    if (price > this.left) return
    this.left -= price
    this.reserved += price - 1
    this.paid.add(line)
  }
}
