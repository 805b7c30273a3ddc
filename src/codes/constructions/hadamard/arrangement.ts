/** The paper's HG-matrix (Yohananov, Yaakobi, Definition 5): all 2^s columns, one to a slot, at first in order. */
export class Arrangement {
  readonly columnAt: Int32Array
  readonly slotOf: Int32Array

  constructor(s: number) {
    this.columnAt = new Int32Array(2 ** s).map((_, slot) => slot)
    this.slotOf = this.columnAt.slice()
  }

  swap(i: number, j: number): void {
    const x = this.columnAt[i]
    const y = this.columnAt[j]
    this.columnAt[i] = y
    this.columnAt[j] = x
    this.slotOf[y] = i
    this.slotOf[x] = j
  }
}
