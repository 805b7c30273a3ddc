// Classifies text by its shape, such as a date or a URL, to notice a file that is probably being misread.
import { isIP } from 'node:net'

const SHAPES: readonly [string, RegExp][] = [
  ['year', /^(19|20)\d\d$/],
  ['date', /^\d{1,4}([-/.])\d\d?\1\d{1,4}([ T]\d.*)?$/],
  ['number', /^[-+$€£(]?\d[\d.,() -]*%?$/],
  ['hash', /^(?=.*\d)[\da-f-]{8,}$|^[a-f]{32,}$/i],
  ['email', /^[^\s@]+@[^\s@]+\.[^\s@]+$/],
  ['url', /^[a-z]+:\/\/\S+$/i],
  ['domain', /^([\w-]+\.)+[a-z]{2,}$/i],
]

/**
 * The shape of a cell, or undefined for ordinary words, which could as well be a column's name. Other text
 * with digits gets a shape of its own, so that `user17` and `user203` share the shape `user9`.
 */
export function shapeOf(given: string): string | undefined {
  const text = given.trim().slice(0, 256)
  if (isIP(text.replace(/\/\d+$/, ''))) return 'address'
  const known = SHAPES.find(([, pattern]) => pattern.test(text))?.[0]
  return known ?? (/\d/.test(text) ? text.replace(/\d+/g, '9') : undefined)
}

/**
 * Whether a supposed header looks like a row of data: at least one of its cells resembles the cells below it,
 * and none clearly differs from them.
 */
export function looksLikeRow(header: readonly string[], rows: readonly (readonly string[])[]): boolean {
  const verdicts = header.map((name, column) => {
    const cells = rows.map((row) => row.at(column)?.trim() ?? '').filter(Boolean)
    const own = shapeOf(name)
    const shapes = cells.map(shapeOf)
    const isNumber = (shape?: string): boolean => shape === 'number' || shape === 'year'
    const share = (test: (shape?: string) => boolean): number => shapes.filter(test).length / shapes.length
    if (name.trim() === '') return 0
    if (cells.includes(name.trim())) return 1
    if (own === undefined) return share(Boolean) > 0.9 ? -1 : 0
    if (own === 'number' ? share(isNumber) >= 0.5 : shapes.includes(own) && share(Boolean) >= 0.5) return 1
    return 0
  })
  return verdicts.includes(1) && !verdicts.includes(-1)
}

/**
 * The comment prefix that a line starts with, if any. `sure` is false if text follows the prefix directly,
 * since the line could then be a hashtag or a password.
 */
export function commentIn(line: string): { prefix: string; sure: boolean } | undefined {
  const [, prefix, next] = /^\s*(#|\/\/|--|[;!%])(?:\1*)(.?)/.exec(line) ?? []
  return prefix ? { prefix, sure: next.trim() === '' } : undefined
}
