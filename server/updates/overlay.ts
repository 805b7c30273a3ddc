// Holds the changed items of an update that is too large for memory. Each item is at its own offset in a sparse
// temporary file.
import { closeSync, readSync, writeSync } from 'node:fs'
import { PirError } from '../../src/base/errors.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import { openNameless } from '../spool/spool.js'
import { applyChange } from '../store/journal-record.js'
import type { Store } from '../store/store.js'

export class Overlay {
  private fd?: number
  /** One bit for each item, set if the item is in the temporary file. */
  private bitmap = new Uint8Array()

  constructor(
    private readonly store: Store,
    private readonly beside = '',
  ) {}

  get isEmpty(): boolean {
    return this.fd === undefined
  }

  readItem(item: number): Uint8Array {
    const { itemBytes } = this.store.description.packing
    return this.includes(item) ? this.load(item, new Uint8Array(itemBytes)) : this.store.readItem(item)
  }

  add(changes: readonly ItemChange[]): void {
    if (this.isEmpty) this.bitmap = new Uint8Array(Math.ceil(this.store.description.packing.itemCount / 8))
    this.fd ??= openNameless(this.beside)
    for (const change of changes) {
      const bytes = this.readItem(change.item)
      applyChange(bytes, 0, change)
      for (let done = 0; done < bytes.length;)
        done += writeSync(this.fd, bytes, done, bytes.length - done, change.item * bytes.length + done)
      this.bitmap[change.item >>> 3] |= 1 << (change.item & 7)
    }
  }

  /** Yields all the store's items in order, with the changed ones in place of the originals. */
  async *chunks(): AsyncGenerator<Uint8Array> {
    const { itemBytes } = this.store.description.packing
    let item = 0
    for await (const chunk of this.store.chunks()) {
      for (let at = 0; at < chunk.length; at += itemBytes, item++)
        if (this.includes(item)) this.load(item, chunk.subarray(at, at + itemBytes))
      yield chunk
    }
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd)
  }

  private includes(item: number): boolean {
    return ((this.bitmap[item >>> 3] >> (item & 7)) & 1) === 1
  }

  private load(item: number, target: Uint8Array): Uint8Array {
    if (readSync(this.fd as number, target, 0, target.length, item * target.length) === target.length)
      return target
    throw new PirError('IO', 'cannot read a temporary file: it is cut short')
  }
}
