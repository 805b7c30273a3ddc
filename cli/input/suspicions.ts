// Watches keys go by, for signs that nobody will ever look them up as they were read.
import { isIP } from 'node:net'
import { show } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import { quoted, type Reading } from './entry.js'
import { commentIn, shapeOf } from './shapes.js'

const SAMPLED_KEYS = 1000
/** Joiners and selectors are part of the spelling of some scripts, and of emoji. */
const MARKS =
  /(?<![^\0-\x7f])[\u200c\u200d]|(?![\t\n\u200c\u200d\p{Variation_Selector}\u{e0020}-\u{e007f}])[\p{Cc}\p{Default_Ignorable_Code_Point}]/gu
const UNUSUAL = /^\s*[#/;!%-]|[^ -~]/

export function stripMarks(key: Key): Key {
  return typeof key === 'string' ? key.replace(MARKS, '') : key.map((part) => part.replace(MARKS, ''))
}

/** Undefined if the key has none. */
export function describeMarks(key: string): string | undefined {
  const marks = [...new Set(key.trim().match(MARKS))].slice(0, 5)
  const names = marks.map((mark) => `U+${mark.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`)
  return names.length > 0
    ? `the key ${show(key)} holds invisible marks (${names.join(', ')}), and matches only a key that has them too`
    : undefined
}

/** What would split a key into columns, if it looks like several. */
function delimiterIn(key: string): string | undefined {
  if (key.includes('\t')) return 'tab'
  const [first, ...others] = key.split(/ +/)
  const isDistinctive = (word = ''): boolean =>
    ['hash', 'address', 'email', 'url', 'domain'].includes(shapeOf(word) ?? '')
  if (
    others.length > 0 &&
    ((isDistinctive(first) && !/[,;|:]/.test(first.slice(-1))) ||
      (others.length === 1 && isDistinctive(others[0]) && shapeOf(first)))
  )
    return 'space'
  if (
    /^[a-z]+:\/\/[^,|]*$/i.test(key) ||
    shapeOf(key) === 'address' ||
    /^([\da-f]{1,4}:)+[\da-f]{1,4}$/i.test(key)
  )
    return undefined
  const delimiter = /^[^,;|:]+([,;|:])(.)/.exec(key.replace('://', ''))
  return delimiter && (delimiter[2] !== ' ' || isDistinctive(key.split(delimiter[1])[0]))
    ? delimiter[1]
    : undefined
}

/** How to read a key that is a whole line, if it is probably more than a key. */
function remedyFor(key: string): string | undefined {
  const [first, second] = key.split(/\s+/)
  if (isIP(first) && /^[\w-]+(\.[\w-]+)*\.?$/.test(second ?? '') && /[a-z]/i.test(second))
    return 'the lines of a hosts file; use --format hosts'
  if (/^\{.*\}$/.test(key)) return 'JSON; use --format jsonl, and name the field of the keys'
  if (/^"[^"]*"$/.test(key)) return 'cells in quotes, which stay part of them; use --format csv --no-header'
  if (/^(@@)?\|\|/.test(key))
    return 'Adblock rules, which match only as written; most lists also come for --format hosts'
  const delimiter = delimiterIn(key)
  return delimiter && `several columns; use --delimiter ${quoted(delimiter)} --no-header KEY-FLAG 1`
}

export class KeyWatcher {
  private sample: string[] | undefined = []
  private readonly told = new Set<string>()

  /** `isWholeLine` says whether each key is all that its line holds. */
  constructor(
    private readonly reading: Reading,
    private readonly isWholeLine: () => boolean,
  ) {}

  see(key: Key, line: number): void {
    if (typeof key !== 'string') return key.forEach((part) => UNUSUAL.test(part) && this.examine(part, line))
    if (UNUSUAL.test(key)) this.examine(key, line)
    if (this.sample?.push(key.trim()) === SAMPLED_KEYS) this.end()
  }

  end(): void {
    const { sample = [], reading } = this
    this.sample = undefined
    const keys = sample.filter((key) => !commentIn(key))
    const opening = commentIn(sample.at(0) ?? '')
    if (opening && ['#', '//'].includes(opening.prefix) && 2 * keys.length >= sample.length)
      this.tellOfComment(sample[0], opening.prefix)
    if (!this.isWholeLine() || reading.delimiter !== undefined) return
    const remedies = keys.map(remedyFor)
    const common = [...new Set(remedies)].find(
      (remedy) => remedy && remedies.filter((other) => other === remedy).length >= 0.6 * keys.length,
    )
    const keyFlag = reading.soughtParts ? '--key-column' : '--key'
    if (common)
      reading.onNotice(
        `keys such as ${show(keys[remedies.indexOf(common)])} are whole lines, but look like ${common.replace('KEY-FLAG', keyFlag)}`,
      )
  }

  private examine(key: string, line: number): void {
    const comment = commentIn(key)
    if (comment?.sure) this.tellOfComment(key, comment.prefix)
    const marks = !this.told.has('marks') && describeMarks(key)
    if (marks) this.tellOnce('marks', `line ${line}: ${marks}; --strip-marks removes them`)
    if (key.trim().includes('\n'))
      this.tellOnce(
        'break',
        `line ${line}: a key runs over several lines; if quotes are ordinary text here, use --quote none`,
      )
  }

  private tellOfComment(key: string, prefix: string): void {
    this.tellOnce(
      prefix,
      `${show(key)} is read as a key, but looks like a comment; to skip such lines, use --comment ${quoted(prefix)}`,
    )
  }

  private tellOnce(kind: string, message: string): void {
    if (!this.told.has(kind)) this.reading.onNotice(message)
    this.told.add(kind)
  }
}
