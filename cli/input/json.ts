// JSON and JSON Lines. A value is stored as its own tokens without the white space, so numbers stay as typed.
import { printParseErrorCode, visit } from 'jsonc-parser'
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, show } from '../../src/errors.js'
import { findName, lineError, type Reader, type Reading } from './entry.js'
import { forEachLine } from './lines.js'

const MAX_NESTING = 256
const MAX_DOCUMENT_LENGTH = 2 ** 28

/** A value at the depth where records are. */
interface Element {
  line: number
  /** Its name, if it is a member of an object. */
  name?: string
  tokens: string[]
  /** Its text, if it is a string or a number. */
  scalar?: string
  fields: { name: string; scalar?: string }[]
}

/** Reports each value that lies `depth` containers deep. */
function forEachElement(
  text: string,
  firstLine: number,
  depth: number,
  report: (element: Element) => void,
): void {
  let level = 0
  let name: string | undefined
  let element: Element | undefined
  const token = (offset: number, length: number): void =>
    void element?.tokens.push(text.slice(offset, offset + length))
  const begin = (offset: number, length: number, line: number): void => {
    if (level === depth) element = { line: firstLine + line, name, tokens: [], fields: [] }
    token(offset, length)
  }
  const finish = (): void => {
    if (level > depth || !element) return
    report(element)
    element = undefined
  }
  const open = (offset: number, length: number, line: number): void => {
    begin(offset, length, line)
    if (++level > MAX_NESTING)
      throw lineError(firstLine + line, `the JSON nests deeper than ${MAX_NESTING} levels`, 'LIMIT_EXCEEDED')
  }
  const close = (offset: number, length: number): void => {
    token(offset, length)
    level--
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
      onObjectProperty(property, offset, length) {
        if (level === depth) name = property
        if (level === depth + 1) element?.fields.push({ name: property })
        token(offset, length)
      },
      onLiteralValue(value: unknown, offset, length, line) {
        begin(offset, length, line)
        if (!element) throw lineError(firstLine + line, 'expected an array, or an object of key to value')
        const holder = level === depth ? element : level === depth + 1 ? element.fields.at(-1) : undefined
        if (holder && typeof value === 'string') holder.scalar = value
        if (holder && typeof value === 'number') holder.scalar = text.slice(offset, offset + length)
        finish()
      },
      onError(code, _offset, _length, line, column) {
        const fault = printParseErrorCode(code)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase()
        const hint = depth > 0 && level === 0 && line > 0 ? '; for one value a line, use --format jsonl' : ''
        throw lineError(firstLine + line, `invalid JSON at column ${column + 1}: ${fault}${hint}`)
      },
    },
    { disallowComments: true },
  )
}

function keyOf({ line, name, scalar, fields }: Element, { keyField, keysOnly }: Reading): string | undefined {
  if (keysOnly && (name ?? scalar) !== undefined && (keyField === undefined || fields.length === 0))
    return name ?? scalar
  if (keyField === undefined) {
    if (keysOnly)
      throw lineError(line, 'a key must be a string or a number; for an object, name the field that holds it')
    return name
  }
  const names = fields.map((field) => field.name)
  const found = findName(names, keyField)
  if (found.length !== 1) {
    const fault = found.length > 1 ? 'more than one field' : 'no field'
    throw lineError(
      line,
      `there is ${fault} ${show(keyField)}; ${names.length > 0 ? `the fields are ${names.slice(0, 50).map(show).join(', ')}` : 'the value has none'}`,
    )
  }
  const key = fields[found[0]].scalar
  if (key === undefined) throw lineError(line, `the field ${show(keyField)} must be a string or a number`)
  return key
}

function emit(element: Element, reading: Reading): void {
  const value = reading.keysOnly ? undefined : Buffer.from(element.tokens.join(''))
  reading.onEntry({ line: element.line, key: keyOf(element, reading), value })
}

function formatOf({ keyField, keysOnly }: Reading): RecordFormat {
  return { kind: keysOnly ? 'keys' : 'json', ...(keyField === undefined ? {} : { keyField }) }
}

export const readJson: Reader = async (text, reading) => {
  let document = ''
  for await (const chunk of text) {
    document += chunk
    if (document.length > MAX_DOCUMENT_LENGTH) {
      throw new PirError(
        'LIMIT_EXCEEDED',
        `a JSON document may have ${MAX_DOCUMENT_LENGTH} characters; use JSON Lines for more`,
      )
    }
  }
  if (document.trim() !== '') forEachElement(document, 1, 1, (element) => emit(element, reading))
  return formatOf(reading)
}

export const readJsonLines: Reader = async (text, reading) => {
  await forEachLine(text, (content, line) => {
    if (content.trim() !== '') forEachElement(content, line, 0, (element) => emit(element, reading))
  })
  return formatOf(reading)
}
