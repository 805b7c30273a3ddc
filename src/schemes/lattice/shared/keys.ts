// The keys that a query carries, and how much of each.
//
// SEAL makes a key of one digit for each ciphertext prime. A digit is a seed and a first polynomial, modulo those
// primes and the special one. Leaving out a prime, with its digit, leaves a key for the other primes. The sum of two
// digits is a digit for the product of their primes: half the bytes and half the work, for more noise.
import type { Layout } from './layout.js'
import { selectorsByRotations } from './pairs.js'
import { FACTOR_PRIMES, type Primes, Q0, Q1, Q2, ROW_SLOTS, SCAN_PRIMES } from './ring.js'

export interface DigitForm {
  /** The digits of SEAL's that it sums. */
  primes: Primes
  /** With none dropped, its polynomial travels in NTT form. */
  dropBits: number
}

export interface KeyForm {
  /** The rotation, in slots. A relinearisation key has none. */
  step?: number
  /** Of the largest ciphertexts that it switches. */
  primes: Primes
  digits: readonly DigitForm[]
}

/** In the order in which they are sent. */
export interface KeyForms {
  /** Turns lanes by one place: for factors, for baby steps, and for giant steps of one place. */
  babyStep?: KeyForm
  giantStep?: KeyForm
  relinearise?: KeyForm
}

/** What a key switch adds to a product is divided by q₂, so this key can be coarse. */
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
