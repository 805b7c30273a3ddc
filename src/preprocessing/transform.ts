// The subset code's encoder, as a superset-sum transform over the sets of at most w elements.
//
// In colexicographic order, the sets of j + 1 elements whose largest is e form one run, which starts at C(e, j+1)
// and lines up with the sets of j elements below e. So the transform XORs whole runs and never ranks a set. Each
// set is added once for each of its elements: at most w·m additions for m symbols.
import { viewOf, xorInto } from '../base/bytes.js'
import { countSetsUpTo } from '../codes/constructions/subset/sets.js'
import { binomial } from '../math/counting.js'

/** Replaces each symbol by the XOR of those of its supersets. Symbols lie in the order of `indexOfSet`. */
export function sumSupersets(symbols: Uint8Array, symbolBytes: number, l: number, w: number): void {
  const view = viewOf(symbols)
  /**
   * Transforms the sets that consist of one fixed set and further elements below `limit`. The sets with j further
   * elements begin at `starts[j]`.
   */
  const transform = (limit: number, starts: readonly number[]): void => {
    for (let element = 0; element < limit; element++) {
      const above = starts.slice(1).map((start, j) => start + binomial(element, j + 1))
      if (above.length > 1) transform(element, above)
      above.forEach((start, j) =>
        xorInto(view, starts[j] * symbolBytes, view, start * symbolBytes, binomial(element, j) * symbolBytes),
      )
    }
  }
  transform(
    l,
    Array.from({ length: w + 1 }, (_, size) => countSetsUpTo(l, size - 1)),
  )
}
