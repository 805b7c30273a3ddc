import { viewOf } from '../base/bytes.js'

const PAGE_BYTES = 2 ** 30

/** Items of one size, stored back to back. Pages keep a table of any size under the limit of one typed array. */
export class ItemTable {
  readonly itemsPerPage: number
  private readonly views: DataView[]

  /** Without `pages`, every item starts as zeros. The memory can be handed to other threads without a copy. */
  constructor(
    readonly itemCount: number,
    readonly itemBytes: number,
    readonly pages: Uint8Array[] = [],
  ) {
    this.itemsPerPage = Math.floor(PAGE_BYTES / itemBytes)
    for (let first = pages.length * this.itemsPerPage; first < itemCount; first += this.itemsPerPage) {
      pages.push(
        new Uint8Array(new SharedArrayBuffer(Math.min(this.itemsPerPage, itemCount - first) * itemBytes)),
      )
    }
    this.views = pages.map(viewOf)
  }

  pageOf(index: number): Uint8Array {
    return this.pages[Math.floor(index / this.itemsPerPage)]
  }

  /** Within its page. */
  startOf(index: number): number {
    return (index - Math.floor(index / this.itemsPerPage) * this.itemsPerPage) * this.itemBytes
  }

  /** A view of one item, through which it can be written. */
  at(index: number): Uint8Array {
    return this.pageOf(index).subarray(this.startOf(index), this.startOf(index) + this.itemBytes)
  }

  /** Copies in a run of whole items. */
  write(first: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const index = first + done / this.itemBytes
      const part = bytes.subarray(done, done + this.pageOf(index).length - this.startOf(index))
      this.pageOf(index).set(part, this.startOf(index))
      done += part.length
    }
  }

  viewOf(index: number): DataView {
    return this.views[Math.floor(index / this.itemsPerPage)]
  }
}
