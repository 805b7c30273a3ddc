// Warns about keys that were probably misread, and so would never match what a user looks up.
import { isIP } from 'node:net'
import { show } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import type { KeyType } from '../../src/keys/rules.js'
import { quoted, type Reading } from './entry.js'
import { commentIn, shapeOf } from './shapes.js'

const SAMPLED_KEYS = 1000
/**
 * Matches control characters and other invisible marks. Variation selectors, tag characters and joiners after
 * a non-ASCII character do not match, because some scripts and emoji need them.
 */
const INVISIBLE_MARKS =
  /(?<![^\0-\x7f])[\u200c\u200d]|(?![\t\n\u200c\u200d\p{Variation_Selector}\u{e0020}-\u{e007f}])[\p{Cc}\p{Default_Ignorable_Code_Point}]/gu
const UNUSUAL = /^\s*[#/;!%-]|[^ -~]/

const NAME = '([\\w-]+\\.)+[a-z][\\w-]*'
const ADDRESS = '(\\d+(\\.\\d+){3}|[\\da-f]*:[\\da-f]*:[\\da-f:.]*)'
const [COMMENTED_NAME, COMMENTED_ADDRESS] = [`(\\*\\.)?${NAME}\\.?`, `${ADDRESS}(/\\d+)?`].map(
  (key) => new RegExp(`^${key}\\s+(#|;|//)`, 'i'),
)
/** Letters that gained a case mapping after Unicode 15.1, the version that Node 20 began with. */
const NEWLY_CASED =
  /[\u019b\u0264\u1c89\u1c8a\ua7cb-\ua7cf\ua7d2-\ua7d5\ua7da-\ua7dc\u{10d50}-\u{10d85}\u{16ea0}-\u{16ed3}]/u
/** A quick filter: a key is tested against `SINGLE_KEY_WARNINGS` only if it matches this. */
const MAY_NEED_WARNING = /[*/<=+# ;]|\d-|\.$|\d\.0$|^'/

const HTML = {
  pattern: /^<(!doctype\s|\/?(html|head|body)\b)/i,
  says: 'is HTML: this looks like a web page, and not the list that it shows',
}

/**
 * Warnings that a single key can trigger. An `untyped` warning applies only to keys without a type, because
 * the right --key-type would understand the key. A warning with a `keyType` applies only to keys of that
 * type.
 */
const SINGLE_KEY_WARNINGS: readonly { pattern: RegExp; says: string; untyped?: true; keyType?: KeyType }[] = [
  {
    pattern: new RegExp(`^\\*\\.(${NAME}|[a-z]+)\\.?$`, 'i'),
    says: 'is a wildcard, and matches only as written; build with --key-type domain',
    untyped: true,
  },
  {
    pattern: new RegExp(`^${NAME}\\.$`, 'i'),
    says: 'ends in a dot, and matches only so; build with --key-type domain',
    untyped: true,
  },
  {
    pattern: new RegExp(`^${ADDRESS}(/\\d+|\\s*-\\s*${ADDRESS})$`, 'i'),
    says: 'is a range, and matches only as written; build with --key-type ip',
    untyped: true,
  },
  {
    pattern: COMMENTED_NAME,
    says: 'has a comment after it, which stays part of it; --format hosts or --format blocklist leaves that out',
  },
  {
    pattern: COMMENTED_ADDRESS,
    says: 'has a comment after it, which stays part of it; --key-type ip leaves that out',
    untyped: true,
  },
  {
    pattern: /^0*:[0:]*\/([1-7]?\d|80)$/,
    says: 'holds ::ffff:0:0/96, and so matches every IPv4 address too',
    keyType: 'ip',
  },
  HTML,
  {
    pattern: /^(\d([.,]\d+)?E\+\d+|=".*"|'\d+)$/i,
    says: 'is a number as a spreadsheet rewrites it, and may have lost digits; export the column as text',
  },
]

function isNumberRange(key: string): boolean {
  const [, first, last] = /^(0|[1-9]\d*)-([1-9]\d*)$/.exec(key) ?? []
  return first !== undefined && BigInt(first) < BigInt(last) && last.length - first.length < 3
}

/**
 * Warnings that are given only if most of the sampled keys match. `isSettled` says that the flags or the
 * command make the warning pointless.
 */
const MAJORITY_WARNINGS: readonly {
  pattern: Pick<RegExp, 'test'>
  says: string
  isSettled: (reading: Reading) => unknown
}[] = [
  {
    pattern: /^(?=.*[a-f])([\da-f]{32}|[\da-f]{40}|[\da-f]{56}|[\da-f]{64}|[\da-f]{96}|[\da-f]{128})$/i,
    says: 'are hexadecimal hashes, which match only in the same case; --ignore-case takes either',
    isSettled: ({ ignoreCase, isSource }) => ignoreCase || !isSource,
  },
  {
    pattern: /^\d+\.0$/,
    says: 'are whole numbers that an export has rewritten with ".0", and match only so',
    isSettled: () => false,
  },
  {
    pattern: /^[1-9]\d{0,2}([,'\u00a0\u202f]\d{3})+$/,
    says: 'are numbers that an export has rewritten in groups of three, and match only so',
    isSettled: () => false,
  },
  {
    pattern: { test: isNumberRange },
    says: 'may be ranges, which match only as written; if so, use --key-type number',
    isSettled: ({ keyType, isSource }) => keyType || !isSource,
  },
]

export function stripMarks(key: Key): Key {
  return typeof key === 'string'
    ? key.replace(INVISIBLE_MARKS, '')
    : key.map((part) => part.replace(INVISIBLE_MARKS, ''))
}

/** A warning that lists the invisible marks in a key, or undefined if the key has none. */
export function describeMarks(key: string): string | undefined {
  const marks = [...new Set(key.trim().match(INVISIBLE_MARKS))].slice(0, 5)
  const names = marks.map((mark) => `U+${mark.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`)
  return names.length > 0
    ? `the key ${show(key)} holds invisible marks (${names.join(', ')}), and matches only a key that has them too`
    : undefined
}

/** The delimiter that would split a key, if the key looks like several columns. */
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

/**
 * For a key that is a whole line but probably holds more than a key: what the line looks like, and which
 * flags would read it.
 */
function remedyFor(key: string): string | undefined {
  const [first, second] = key.split(/\s+/)
  if (isIP(first) && /^[\w-]+(\.[\w-]+)*\.?$/.test(second ?? '') && /[a-z]/i.test(second))
    return 'the lines of a hosts file; use --format hosts'
  if (/^\{.*\}$/.test(key)) return 'JSON; use --format jsonl, and name the field of the keys'
  if (/^"[^"]*"$/.test(key)) return 'cells in quotes, which stay part of them; use --format csv --no-header'
  if (/^(@@)?\|\|/.test(key)) return 'Adblock rules; use --format blocklist'
  if (/^((address|server|local)=\/|local-(zone|data):|\$TTL\s|\S+\s+(\d+\s+)?(IN\s+)?CNAME\s)/.test(key))
    return "a resolver's rules; use --format blocklist"
  if (/:\d+(\.\d+){3}-\d+(\.\d+){3}$/.test(key))
    return "a PeerGuardian (P2P) list; cut off the labels first, as with sed 's/.*://'"
  if (COMMENTED_NAME.test(key)) return undefined
  const delimiter = delimiterIn(key)
  return delimiter && `several columns; use --delimiter ${quoted(delimiter)} --no-header KEY-FLAG 1`
}

export class KeyWatcher {
  private sample: string[] | undefined = []
  private readonly reported = new Set<string>()

  /** `isWholeLine` says whether each key is all that its line holds. */
  constructor(
    private readonly reading: Reading,
    private readonly isWholeLine: () => boolean,
  ) {}

  see(key: Key, line: number): void {
    if (typeof key !== 'string') {
      for (const part of key) if (UNUSUAL.test(part)) this.examine(part, line)
      return
    }
    if (UNUSUAL.test(key)) this.examine(key, line)
    if (MAY_NEED_WARNING.test(key)) this.checkSingleKey(key.trim(), line)
    if (this.sample?.push(key.trim()) === SAMPLED_KEYS) this.end()
  }

  end(): void {
    const { sample = [], reading } = this
    this.sample = undefined
    const keys = sample.filter((key) => !commentIn(key))
    const opening = commentIn(sample.at(0) ?? '')
    if (opening && ['#', '//'].includes(opening.prefix) && 2 * keys.length >= sample.length)
      this.reportComment(sample[0], opening.prefix)
    for (const { pattern, says, isSettled } of MAJORITY_WARNINGS) {
      const alike = keys.filter((key) => pattern.test(key))
      if (alike.length > 0.6 * keys.length && !isSettled(reading))
        reading.onNotice(`keys such as ${show(alike[0])} ${says}`)
    }
    if (!this.isWholeLine() || reading.delimiter !== undefined || reading.keyType) return
    const remedies = keys.map(remedyFor)
    const common = [...new Set(remedies)].find(
      (remedy) => remedy && remedies.filter((other) => other === remedy).length >= 0.6 * keys.length,
    )
    if (common)
      reading.onNotice(
        `keys such as ${show(keys[remedies.indexOf(common)])} are whole lines, but look like ${this.withFlag(common)}`,
      )
  }

  /** Advice to append to the error for a key that is not valid for its type. Empty if there is none. */
  adviceOn(key: string): string {
    if (HTML.pattern.test(key.trim())) return `; it ${HTML.says}`
    const remedy = this.isWholeLine() && remedyFor(key.trim())
    return remedy ? `; its lines look like ${this.withFlag(remedy)}` : ''
  }

  private withFlag(remedy: string): string {
    return remedy.replace('KEY-FLAG', this.reading.soughtParts ? '--key-column' : '--key')
  }

  private checkSingleKey(key: string, line: number): void {
    const { keyType, isSource, isChange } = this.reading
    if (key.length >= 512) return
    for (const { pattern, says, untyped, keyType: only = keyType } of SINGLE_KEY_WARNINGS) {
      if (only !== keyType) continue
      if (untyped && (keyType || !(isSource || isChange))) continue
      if (this.reported.has(says) || !pattern.test(key)) continue
      const doubt =
        isChange && !untyped
          ? '. Without the flags that build had, the file reads otherwise than at the build'
          : ''
      this.reportOnce(says, `line ${line}: the key ${show(key)} ${says}${doubt}`)
    }
  }

  private examine(key: string, line: number): void {
    const comment = commentIn(key)
    if (comment?.sure) this.reportComment(key, comment.prefix)
    const marks = !this.reported.has('marks') && describeMarks(key)
    if (marks) this.reportOnce('marks', `line ${line}: ${marks}; --strip-marks removes them`)
    if (this.reading.ignoreCase && NEWLY_CASED.test(key))
      this.reportOnce(
        'case',
        `line ${line}: the key ${show(key)} has a letter whose case is new to Unicode, so an older Node or browser will not find it`,
      )
    if (key.trim().includes('\n'))
      this.reportOnce(
        'break',
        `line ${line}: a key runs over several lines; if quotes are ordinary text here, use --quote none`,
      )
  }

  private reportComment(key: string, prefix: string): void {
    this.reportOnce(
      prefix,
      `${show(key)} is read as a key, but looks like a comment; to skip such lines, use --comment ${quoted(prefix)}`,
    )
  }

  private reportOnce(kind: string, message: string): void {
    if (!this.reported.has(kind)) this.reading.onNotice(message)
    this.reported.add(kind)
  }
}
