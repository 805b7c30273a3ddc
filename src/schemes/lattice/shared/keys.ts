// Which key-switching keys a query carries, and which parts of each.
//
// A key from SEAL has one digit for each ciphertext prime. A digit is a seed and a first polynomial, modulo all the
// ciphertext primes and the special prime. Two public operations make a key smaller. Omitting a prime and its digit
// gives a key for the other primes. Adding two digits gives one digit for the product of their primes, which takes
// half the bytes and half the work, but adds more noise.
import type { Layout } from './layout.js'
import { selectorsByRotations } from './pairs.js'
import { FACTOR_PRIMES, type Primes, Q0, Q1, Q2, ROW_SLOTS, SCAN_PRIMES } from './ring.js'

export interface DigitForm {
  /** This digit is the sum of SEAL's digits for these primes. */
  primes: Primes
  /** Low bits rounded off the digit's polynomial. If this is 0, the polynomial is sent in NTT form. */
  dropBits: number
}

export interface KeyForm {
  /** How many slots a Galois key rotates by. It is absent for a relinearisation key. */
  step?: number
  /** The primes of the largest ciphertexts that the key is used on. */
  primes: Primes
  digits: readonly DigitForm[]
}

/** The keys of a query, in the order in which they are sent. A key that the layout does not need is absent. */
export interface KeyForms {
  /**
   * Rotates lanes by one place. Besides the baby steps, it rotates factors, and makes the giant steps if there is no
   * giant-step key.
   */
  babyStep?: KeyForm
  /** Rotates lanes by `babySteps` places, after the scan. */
  giantStep?: KeyForm
  /** Relinearises the products of a product query. */
  relinearise?: KeyForm
}

/**
 * The noise that relinearisation adds to a product is then divided by q₂, so this key can use summed and rounded
 * digits.
 */
export const RELINEARISATION: KeyForm = {
  primes: FACTOR_PRIMES,
  digits: [
    { primes: [Q0, Q2], dropBits: 0 },
    { primes: [Q1], dropBits: 24 },
  ],
}

function galoisKey(step: number, primes: Primes, dropBits: number): KeyForm {
  return { step, primes, digits: primes.map((prime) => ({ primes: [prime], dropBits })) }
}

export function keyFormsOf(layout: Layout): KeyForms {
  const { laneWidth, babySteps, factorCount, keyDropBits = 0 } = layout
  const step = ROW_SLOTS / laneWidth
  const rotatesFactors = selectorsByRotations(layout).length > 1
  const forms: KeyForms = {}
  if (rotatesFactors || babySteps > 1)
    forms.babyStep = galoisKey(step, rotatesFactors ? FACTOR_PRIMES : SCAN_PRIMES, 0)
  if (babySteps < laneWidth && !(rotatesFactors && babySteps === 1))
    forms.giantStep = galoisKey(step * babySteps, SCAN_PRIMES, keyDropBits)
  if (factorCount) forms.relinearise = RELINEARISATION
  return forms
}

export function listKeys({ babyStep, giantStep, relinearise }: KeyForms): KeyForm[] {
  return [babyStep, giantStep, relinearise].filter((form) => form !== undefined)
}
