import { viewOf, xorInto } from './bytes.js'
import type { MultiplyAdd } from './codes/encoding.js'

const PAGE_BYTES = 2 ** 28

/** Items of one size, stored back to back. Pages keep a table of any size under the limit of one typed array. */
export class ItemTable {
  private readonly itemsPerPage: number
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

  /** A view of one item, through which it can be written. */
  at(index: number): Uint8Array {
    const start = (index % this.itemsPerPage) * this.itemBytes
    return this.pages[Math.floor(index / this.itemsPerPage)].subarray(start, start + this.itemBytes)
  }

  xorInto(index: number, target: DataView, offset: number): void {
    const page = Math.floor(index / this.itemsPerPage)
    xorInto(
      target,
      offset,
      this.views[page],
      (index - page * this.itemsPerPage) * this.itemBytes,
      this.itemBytes,
    )
  }

  /** Adds a multiple of an item, where `xorInto` adds the item itself. */
  addInto(
    index: number,
    coefficient: number,
    multiplyAdd: MultiplyAdd,
    target: DataView,
    offset: number,
  ): void {
    const page = Math.floor(index / this.itemsPerPage)
    multiplyAdd(
      target,
      offset,
      coefficient,
      this.views[page],
      (index - page * this.itemsPerPage) * this.itemBytes,
    )
  }
}

/** What encoding needs of a table, which a file can also give. */
export type ItemSource = Pick<ItemTable, 'itemBytes' | 'xorInto' | 'addInto'>
