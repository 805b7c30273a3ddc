import { viewOf } from '../base/bytes.js'

const SEGMENT_BYTES = 2 ** 30

/**
 * Items of one size, stored back to back. The memory is split into segments, because one typed array has a limited
 * size.
 */
export class ItemTable {
  readonly itemsPerSegment: number
  private readonly views: DataView[]

  /** Without `segments`, every item starts as zeros, in shared memory that other threads can use without a copy. */
  constructor(
    readonly itemCount: number,
    readonly itemBytes: number,
    readonly segments: Uint8Array[] = [],
  ) {
    this.itemsPerSegment = Math.floor(SEGMENT_BYTES / itemBytes)
    for (
      let first = segments.length * this.itemsPerSegment;
      first < itemCount;
      first += this.itemsPerSegment
    ) {
      segments.push(
        new Uint8Array(new SharedArrayBuffer(Math.min(this.itemsPerSegment, itemCount - first) * itemBytes)),
      )
    }
    this.views = segments.map(viewOf)
  }

  segmentOf(index: number): Uint8Array {
    return this.segments[Math.floor(index / this.itemsPerSegment)]
  }

  /** Returns the offset of an item within its segment. */
  startOf(index: number): number {
    return (index - Math.floor(index / this.itemsPerSegment) * this.itemsPerSegment) * this.itemBytes
  }

  /** A view of one item, through which it can be written. */
  at(index: number): Uint8Array {
    return this.segmentOf(index).subarray(this.startOf(index), this.startOf(index) + this.itemBytes)
  }

  /** Copies in a run of whole items. */
  write(first: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const index = first + done / this.itemBytes
      const part = bytes.subarray(done, done + this.segmentOf(index).length - this.startOf(index))
      this.segmentOf(index).set(part, this.startOf(index))
      done += part.length
    }
  }

  viewOf(index: number): DataView {
    return this.views[Math.floor(index / this.itemsPerSegment)]
  }
}
