// Slopes with no r-weighted arithmetic progression modulo a prime p ≥ r (Asi, Yaakobi, Definition 21 and Theorem 23):
// no three distinct ones with x·s₁ + y·s₂ = (x+y)·s₃ for x, y > 0 and x + y < r. The paper omits "distinct", without
// which no set would do. Such a progression is a triangle of diagonals that fits in r rows.

/** Every λ for which a, b and a + λ·(b − a) form a progression in some order. */
function ratiosOf(r: number, p: number): number[] {
  // The inverses modulo p follow from p = ⌊p/x⌋·x + (p mod x). Tables for all of GF(p) would cost far more than these
  // few inverses.
  const inverses = [0, 1]
  for (let x = 2; x < r; x++) inverses.push(((p - Math.floor(p / x)) * inverses[p % x]) % p)
  const ratios = new Set<number>()
  for (let x = 1; x < r && ratios.size < p - 2; x++) {
    for (let y = 1; x + y < r; y++) {
      // The new slope can take the role of s₃, of s₂ or of s₁.
      ratios.add((y * inverses[x + y]) % p)
      ratios.add(((x + y) * inverses[y]) % p)
      ratios.add(((p - y) * inverses[x]) % p)
    }
  }
  return [...ratios]
}

/**
 * Tries the slopes 0, 1, 2, … in order and keeps each that makes no progression, until it has k or reaches p. Stored
 * databases depend on this choice, so it must not change. A pair of slopes bars fewer than 3r²/2 others, so k slopes
 * are always found if p > 2k²r², and usually for a far smaller p.
 */
export function greedySlopes(r: number, k: number, p: number): number[] {
  const ratios = ratiosOf(r, p)
  const barred = new Uint8Array(p)
  const slopes: number[] = []
  for (let b = 0; b < p && slopes.length < k; b++) {
    if (barred[b]) continue
    for (const a of slopes) for (const ratio of ratios) barred[(a + ratio * (b - a)) % p] = 1
    slopes.push(b)
  }
  return slopes
}
