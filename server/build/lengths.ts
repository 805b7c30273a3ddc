// What choosing a packing needs to know of the records' lengths, in bounded memory.
import { MAX_LONG_RECORDS } from '../../src/base/limits.js'

/** One more than can be cut into pieces, so that the longest of the rest is known. */
const KEPT = MAX_LONG_RECORDS + 1

export class Lengths {
  count = 0
  total = 0
  squares = 0
  shortest = Infinity
  private top: number[] = []
  private floor = -1

  add(length: number): void {
    this.count++
    this.total += length
    this.squares += length * length
    if (length < this.shortest) this.shortest = length
    if (length > this.floor && this.top.push(length) === 2 * KEPT) this.floor = this.longest()[KEPT - 1]
  }

  /** The longest first. */
  longest(): number[] {
    return (this.top = this.top.sort((a, b) => b - a).slice(0, KEPT))
  }
}
