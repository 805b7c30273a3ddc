// A code's spec is its name, with any parameters that are fixed: `expander` or `expander:d=3,m=512`.
import { checkInteger, PirError, show } from '../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../base/limits.js'
import { leastPassing } from '../../math/range.js'
import { tooManyBuckets } from '../checks.js'
import type { CodeParameters } from '../code.js'

export function formatSpec(name: string, parameters: CodeParameters): string {
  const pairs = Object.entries(parameters).map(([letter, value]) => `${letter}=${value}`)
  return pairs.length > 0 ? `${name}:${pairs.join(',')}` : name
}

export function parseSpec(spec: string): { name: string; parameters: CodeParameters } {
  const match = typeof spec === 'string' ? /^([^:]+)(?::(.+))?$/.exec(spec.replaceAll(' ', '')) : null
  const pairs = (match?.at(2)?.split(',') ?? []).map((pair) => /^([a-z]+)=(\d{1,15})$/.exec(pair))
  const parameters = Object.fromEntries(pairs.map((pair) => [pair?.[1] ?? '', Number(pair?.[2])]))
  if (!match || pairs.includes(null) || Object.keys(parameters).length < pairs.length) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `a code is written NAME or NAME:a=1,b=2, each letter once; got ${show(spec)}`,
    )
  }
  return { name: match[1], parameters }
}

export function checkLetters(name: string, parameters: CodeParameters, letters: readonly string[]): void {
  const unknownLetter = Object.keys(parameters).find((letter) => !letters.includes(letter))
  if (unknownLetter === undefined) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `${name} has no parameter ${unknownLetter}; it has ${letters.join(', ') || 'none'}`,
  )
}

/** The largest size that fits the limit on buckets, or `min` − 1 if none does. */
export function largestSize(min: number, bucketsOf: (size: number) => number): number {
  const firstTooLarge = leastPassing(min, MAX_BUCKET_COUNT, (size) => bucketsOf(size) > MAX_BUCKET_COUNT)
  return firstTooLarge === undefined ? MAX_BUCKET_COUNT : firstTooLarge - 1
}

/** Checks the only parameter of a construction, and returns its spec. */
export function checkedSpec(
  name: string,
  letter: string,
  size: number,
  min: number,
  bucketsOf: (size: number) => number,
): string {
  const specOf = (value: number): string => formatSpec(name, { [letter]: value })
  checkInteger(letter, size, min, Number.MAX_SAFE_INTEGER)
  if (bucketsOf(size) > MAX_BUCKET_COUNT)
    throw tooManyBuckets(specOf(size), specOf(largestSize(min, bucketsOf)))
  return specOf(size)
}
