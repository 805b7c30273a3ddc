// Many products of powers of the same bases: Π_i base_i^exponent(row, i), for every row.
//
// Straus's method shares the squarings among the bases, and the tables of small powers among the rows. With many
// rows it pays to cut the exponents into limbs and give each limb a base of its own, which moves squarings from
// every row to every base (Lim and Lee).

const MAX_WINDOW_BITS = 12
/** Bounds the tables at about 64 MB. */
const MAX_TABLE_ENTRIES = 2 ** 16

export interface ProductPlan {
  windowBits: number
  limbCount: number
  /** Multiplications and squarings in all. */
  productCount: number
}

export function planProducts(baseCount: number, rowCount: number, exponentBits: number): ProductPlan {
  let best: ProductPlan = { windowBits: 1, limbCount: 1, productCount: Infinity }
  for (let windowBits = 1; windowBits <= MAX_WINDOW_BITS; windowBits++) {
    for (let limbCount = 1; limbCount <= exponentBits; limbCount *= 2) {
      // Sliding windows need only the odd powers, and average one zero bit between them.
      const entries = baseCount * limbCount * 2 ** (windowBits - 1)
      if (entries > MAX_TABLE_ENTRIES && entries > baseCount) break
      const limbBits = Math.ceil(exponentBits / limbCount)
      const perRow = limbBits + baseCount * limbCount * Math.ceil(limbBits / (windowBits + 1))
      const productCount = baseCount * (limbCount - 1) * limbBits + entries + rowCount * perRow
      if (productCount < best.productCount) best = { windowBits, limbCount, productCount }
    }
  }
  return best
}

/** Multiplication modulo some number, on any representation. */
export interface Group<T> {
  one: T
  multiply(a: T, b: T): T
  square(a: T): T
}

export function modulo(modulus: bigint): Group<bigint> {
  return { one: 1n, multiply: (a, b) => (a * b) % modulus, square: (a) => (a * a) % modulus }
}

type Digits = readonly [low: bigint, high: bigint]

/**
 * Multiplication modulo n², with each number held as two base-n digits. This is faster because the product of the
 * high digits vanishes, and two short divisions cost half as much as one long one.
 */
export class SquareModulus implements Group<Digits> {
  readonly one: Digits = [1n, 0n]

  constructor(private readonly n: bigint) {}

  /** Reduces low + high·n to its two digits. Either argument may exceed n. */
  digits(low: bigint, high = 0n): Digits {
    const carry = low / this.n
    return [low - carry * this.n, (high + carry) % this.n]
  }

  value([low, high]: Digits): bigint {
    return low + high * this.n
  }

  multiply([a, b]: Digits, [c, d]: Digits): Digits {
    return this.digits(a * c, a * d + b * c)
  }

  square([a, b]: Digits): Digits {
    return this.digits(a * a, 2n * a * b)
  }
}

function oddPowers<T>(group: Group<T>, base: T, windowBits: number): T[] {
  const powers = [base]
  const square = windowBits > 1 ? group.square(base) : base
  while (powers.length < 2 ** (windowBits - 1)) powers.push(group.multiply(powers[powers.length - 1], square))
  return powers
}

/**
 * Computes Π_i bases[i]^exponentOf(row, i) for each row. An exponent is `exponentBytes` little-endian bytes. This is
 * not constant-time.
 */
export function products<T>(
  group: Group<T>,
  bases: readonly T[],
  rowCount: number,
  exponentBytes: number,
  exponentOf: (row: number, base: number) => Uint8Array,
): T[] {
  const { windowBits, limbCount } = planProducts(bases.length, rowCount, 8 * exponentBytes)
  const limbBits = Math.ceil((8 * exponentBytes) / limbCount)
  const tables = bases.map((base) =>
    Array.from({ length: limbCount }, (_, limb) => {
      for (let i = 0; limb > 0 && i < limbBits; i++) base = group.square(base)
      return oddPowers(group, base, windowBits)
    }),
  )
  return Array.from({ length: rowCount }, (_, row) => {
    const factorsAt = Array.from({ length: limbBits }, (): T[] => [])
    tables.forEach((limbs, base) => {
      const exponent = exponentOf(row, base)
      const bitAt = (bit: number): number => ((exponent[bit >> 3] ?? 0) >> (bit & 7)) & 1
      for (let bit = 0; bit < 8 * exponentBytes; bit++) {
        if (!bitAt(bit)) continue
        const width = Math.min(windowBits, limbBits - (bit % limbBits))
        let half = 0
        for (let i = 1; i < width; i++) half |= bitAt(bit + i) << (i - 1)
        factorsAt[bit % limbBits].push(limbs[Math.floor(bit / limbBits)][half])
        bit += width - 1
      }
    })
    return factorsAt.reduceRight(
      (power, factors) => factors.reduce((a, b) => group.multiply(a, b), group.square(power)),
      group.one,
    )
  })
}
