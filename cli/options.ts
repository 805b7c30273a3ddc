// Parsers for flag values. What they throw is wrong usage.
import { InvalidArgumentError } from 'commander'

export function integerOption(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN
    if (value >= min && value <= max) return value
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`)
  }
}

/** Numbers between commas. A repeated flag adds to the list. The range is for whoever knows it to check. */
export function indexListOption(text: string, earlier: number[] = []): number[] {
  const parts = text.split(',').map((part) => part.trim())
  if (parts.every((part) => /^-?\d+(\.\d+)?$/.test(part))) return [...earlier, ...parts.map(Number)]
  throw new InvalidArgumentError('Expected numbers between commas, such as 0,7,9.')
}
