// Finds the records in JSON text. Each record is kept as its source tokens, so that numbers stay as they were
// typed.
import { printParseErrorCode, visit } from 'jsonc-parser'
import { MAX_JSON_DEPTH } from '../../src/base/limits.js'
import { lineError } from './entry.js'
import { alternativesOf } from './json-paths.js'

export interface JsonField {
  name: string
  /** The field's value as text, if that value is a string or a number. */
  scalar?: string
  /** The index of the field's name in the element's tokens. */
  start: number
}

export interface Element {
  line: number
  /** The element's name, if the element is a member of an object. */
  name?: string
  tokens: string[]
  scalar?: string
  fields: JsonField[]
}

export interface ElementSearch {
  firstLine: number
  /**
   * Where the records are: names joined by dots, or several such paths between bars. The default is the top
   * level.
   */
  path?: string
  /** If true, each member of an object at the path is a record. If false, the whole object is one record. */
  opensObjects: boolean
  /** If true, each element of an array at the path is a record. If false, the whole array is one record. */
  opensArrays: boolean
  /** Advice to append to a syntax error that suggests that the file is in the other JSON format. */
  advice: string
  /** Called with the path of each non-empty array that lies outside `path`, and so is not read. */
  onOtherList?: (path: string) => void
}

/** Reports each record, and returns whether anything was at the path. */
export function forEachElement(
  text: string,
  search: ElementSearch,
  report: (element: Element) => void,
): boolean {
  const { firstLine, path = '' } = search
  const hasPath = path !== ''
  const paths = alternativesOf(path)
  /**
   * The current position: a member's name for each open object, and an element's index for each open array.
   */
  const trail: (string | number)[] = []
  let found = false
  /** The nesting depth of the records while the walk is at or inside the path, and otherwise -1. */
  let depth = -1
  let targetDepth = 0
  let element: Element | undefined
  const token = (offset: number, length: number): void => {
    element?.tokens.push(text.slice(offset, offset + length))
  }

  function begin(offset: number, length: number, line: number): void {
    const last = trail.at(-1)
    if (typeof last === 'number') trail[trail.length - 1] = last + 1
    if (
      depth < 0 &&
      last === -1 &&
      trail.findIndex((step) => typeof step === 'number') === trail.length - 1
    ) {
      const list = trail.slice(0, -1).join('.')
      if (list && !paths.some((one) => one.startsWith(`${list}.`))) search.onOtherList?.(list)
    }
    const isNested = trail.length > 0
    if (depth < 0 && isNested === hasPath && paths.includes(trail.join('.'))) {
      found = true
      const isOpened = text[offset] === '[' ? search.opensArrays : search.opensObjects
      if (isOpened && !'[{'.includes(text[offset]))
        throw lineError(firstLine + line, 'expected an array, or an object of key to value')
      targetDepth = trail.length
      depth = isOpened ? targetDepth + 1 : targetDepth
    }
    if (trail.length === depth) {
      const name = search.opensObjects && typeof last === 'string' ? last : undefined
      element = { line: firstLine + line, name, tokens: [], fields: [] }
    }
    token(offset, length)
  }
  function finish(): void {
    if (trail.length > depth) return
    if (element) report(element)
    element = undefined
    if (trail.length <= targetDepth) depth = -1
  }
  function open(offset: number, length: number, line: number): void {
    begin(offset, length, line)
    if (trail.push(text[offset] === '[' ? -1 : '') > MAX_JSON_DEPTH)
      throw lineError(
        firstLine + line,
        `the JSON nests deeper than ${MAX_JSON_DEPTH} levels`,
        'LIMIT_EXCEEDED',
      )
  }
  function close(offset: number, length: number): void {
    token(offset, length)
    trail.pop()
    finish()
  }
  visit(
    text,
    {
      onObjectBegin: open,
      onArrayBegin: open,
      onObjectEnd: close,
      onArrayEnd: close,
      onSeparator: (_, offset, length) => token(offset, length),
      onObjectProperty(name, offset, length) {
        trail[trail.length - 1] = name
        if (trail.length === depth + 1) element?.fields.push({ name, start: element.tokens.length })
        token(offset, length)
      },
      onLiteralValue(value: unknown, offset, length, line) {
        begin(offset, length, line)
        let holder: Element | JsonField | undefined
        if (trail.length === depth) holder = element
        else if (trail.length === depth + 1) holder = element?.fields.at(-1)
        if (holder && typeof value === 'string') holder.scalar = value
        if (holder && typeof value === 'number') holder.scalar = text.slice(offset, offset + length)
        finish()
      },
      onError(code, offset, length, line, column) {
        const word = /^-?(NaN|Infinity)\b/.exec(text.slice(offset, offset + length + 9))?.[0]
        if (word)
          throw lineError(
            firstLine + line,
            `${word} at column ${column + 1} is not JSON; write it as null, or in quotes`,
          )
        const fault = printParseErrorCode(code)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase()
        // A second value in a document suggests JSON Lines. A broken first value on a line suggests a document.
        const isSecondValue = trail.length === 0 && found
        const suggestsOtherFormat = search.opensObjects ? isSecondValue : !isSecondValue
        let advice = ''
        if (fault.includes('comment')) advice = '; --comment // skips whole lines'
        else if (suggestsOtherFormat) advice = search.advice
        throw lineError(firstLine + line, `invalid JSON at column ${column + 1}: ${fault}${advice}`)
      },
    },
    { disallowComments: true },
  )
  return found
}
