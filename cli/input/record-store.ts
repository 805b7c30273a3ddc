import type { RecordList } from '../../src/packing/packing.js'

const PAGE_BYTES = 2 ** 24
const FIELDS = 3

/** Records in a few large buffers, outside the JavaScript heap. */
export class RecordStore implements RecordList {
  length = 0
  private readonly pages: Uint8Array[] = []
  private used = 0
  /** The page, start and end of each record. */
  private places = new Uint32Array(FIELDS * 1024)

  /** Replaces a record, or adds one if `index` is the length. */
  set(index: number, record: Uint8Array): void {
    if (this.used + record.length > (this.pages.at(-1)?.length ?? -1)) {
      this.pages.push(new Uint8Array(Math.max(PAGE_BYTES, record.length)))
      this.used = 0
    }
    if (FIELDS * index === this.places.length) {
      const places = new Uint32Array(2 * this.places.length)
      places.set(this.places)
      this.places = places
    }
    this.pages[this.pages.length - 1].set(record, this.used)
    this.places.set([this.pages.length - 1, this.used, (this.used += record.length)], FIELDS * index)
    this.length = Math.max(this.length, index + 1)
  }

  at(index: number): Uint8Array {
    const { places } = this
    return this.pages[places[FIELDS * index]].subarray(places[FIELDS * index + 1], places[FIELDS * index + 2])
  }
}
