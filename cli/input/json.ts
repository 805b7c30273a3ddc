// JSON and JSON Lines.
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, show } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import {
  findName,
  isComment,
  keyNames,
  lineError,
  listNames,
  quoted,
  type Reader,
  type Reading,
  Tally,
} from './entry.js'
import { type Element, type JsonField, forEachElement } from './json-elements.js'
import { alternativesOf, findMatches } from './json-paths.js'
import { forEachLine } from './lines.js'

const MAX_DOCUMENT_LENGTH = 2 ** 28
/** An object with more members than this is taken to hold records, and not to be a wrapper around a list. */
const MAX_WRAPPER_MEMBERS = 10
const AS_LINES = '; for one value a line, use --format jsonl'
const AS_DOCUMENT = '; for one JSON document, use --format json'

/** The path from a value down to the one list that makes up most of it, if there is such a list. */
function pathToList(value: unknown, path: string[] = []): string[] | undefined {
  if (Array.isArray(value)) return value.length > 0 ? path : undefined
  const members = typeof value === 'object' && value !== null ? Object.entries(value) : []
  if (members.length > MAX_WRAPPER_MEMBERS) return undefined
  const lists = members.filter(([, member]) => Array.isArray(member) && member.length > 0)
  const holders =
    lists.length > 0 ? lists : members.filter(([, member]) => typeof member === 'object' && member !== null)
  return holders.length === 1 ? pathToList(holders[0][1], [...path, holders[0][0]]) : undefined
}

function parseOrNothing(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** The --json-path flag that would select the list inside an object's member, if the member has one. */
function pathFlag({ name, tokens }: Element, { jsonPath }: Reading): string | undefined {
  const below = name === undefined ? undefined : pathToList(JSON.parse(tokens.join('')), [name])
  return below && `--json-path ${quoted([...(jsonPath ? [jsonPath] : []), ...below].join('.'))}`
}

/**
 * A key and its record. If the key came from an array, the record holds only the matching element in place of
 * that array.
 */
interface KeyedElement {
  key?: Key
  element: Element
}

/** The text of a JSON string or number. */
function scalarOf(json: string): string | undefined {
  if (json.startsWith('"')) return JSON.parse(json) as string
  return /^[\d-]/.test(json) ? json : undefined
}

function elementOf(text: string, firstLine: number): Element {
  const elements: Element[] = []
  forEachElement(text, { firstLine, opensObjects: false, opensArrays: false, advice: '' }, (one) =>
    elements.push(one),
  )
  return elements[0]
}

/**
 * Finds a field by its name, ignoring case unless there is an exact match. Throws if several fields match.
 */
function fieldOf({ fields, line }: Element, wanted: string): JsonField | undefined {
  const names = fields.map(({ name }) => name)
  const found = findName(names, wanted)
  if (found.length === 0) return undefined
  if (found.length === 1) return fields[found[0]]
  throw lineError(line, `there is more than one field ${show(wanted)}; the fields are ${listNames(names)}`)
}

/** Keys that --key passes over in a file that it otherwise reads. They are reported at the end. */
class KeyGaps {
  readonly elements = new Tally('array elements that have no key')
  /** The alternatives of --key that have led nowhere so far. */
  readonly unseenPaths: Set<string>

  constructor(keyFields: readonly string[]) {
    this.unseenPaths = new Set(keyFields.flatMap((field) => alternativesOf(field).slice(1)))
  }

  /** A field whose own name has a bar was found, so its parts are no alternatives. */
  sawPath(path: string): void {
    for (const alternative of alternativesOf(path)) this.unseenPaths.delete(alternative)
  }

  report(reading: Reading): void {
    this.elements.report(reading)
    // A small update may well have keys of only one kind.
    if (this.unseenPaths.size > 0 && (reading.isSource || reading.sync))
      reading.onNotice(`no record has the field ${listNames([...this.unseenPaths])} of --key`)
  }
}

/**
 * The keys that one --key path finds in an element. `isLater` is true for every element but the first. A
 * field that is missing then is a gap in the data rather than a wrong flag, so the error suggests
 * --skip-empty-keys.
 */
function keysAt(
  element: Element,
  wanted: string,
  reading: Reading,
  isLater: boolean,
  gaps: KeyGaps,
): KeyedElement[] {
  const { line, fields, tokens } = element
  const direct = fieldOf(element, wanted)?.scalar
  if (direct !== undefined) {
    gaps.sawPath(wanted)
    return [{ key: direct, element }]
  }
  const alternatives = alternativesOf(wanted)
  const paths = alternatives.map((path) => fieldOf(element, path)?.name ?? path)
  const { matches, foundPaths = [], keyless = [] } = findMatches(tokens.join(''), paths) ?? {}
  for (const [i, path] of paths.entries()) if (foundPaths.includes(path)) gaps.sawPath(alternatives[i])
  const present = matches?.filter(({ value }) => value !== 'null') ?? []
  if (present.length > 0 || matches?.length === 0) {
    for (const text of keyless) gaps.elements.add(line, text)
    return present.map(({ value, record, isInArray }) => {
      const key = scalarOf(value)
      if (key !== undefined) return { key, element: isInArray ? elementOf(record, line) : element }
      throw lineError(
        line,
        `the field ${show(wanted)} must be a string or a number; a name inside it follows a dot`,
      )
    })
  }
  if (reading.skipEmptyKeys) return [{ key: '', element }]
  const skip = reading.isSource || reading.isChange ? '--skip-empty-keys leaves such records out' : ''
  if (matches)
    throw lineError(
      line,
      `the field ${show(wanted)} must be a string or a number, and is null${skip && `; ${skip}`}`,
    )
  const known =
    fields.length > 0 ? `the fields are ${listNames(fields.map(({ name }) => name))}` : 'the value has none'
  throw lineError(line, `there is no field ${show(wanted)}; ${known}${skip && isLater ? `. ${skip}` : ''}`)
}

/**
 * The records of one element. If its key field is an array, there is a record for each key in the array, and
 * so none if the array is empty.
 */
function recordsOf(element: Element, reading: Reading, isLater: boolean, gaps: KeyGaps): KeyedElement[] {
  const { line, name, scalar, fields, tokens } = element
  const { keyFields = [], keysOnly, soughtParts = 1 } = reading
  if (soughtParts > 1 && tokens[0] === '[') {
    const parts = tokens.filter((_, i) => i % 2 === 1).map(scalarOf)
    if (!parts.includes(undefined)) return [{ key: parts as string[], element }]
  }
  if (keysOnly && (name ?? scalar) !== undefined && (keyFields.length === 0 || fields.length === 0))
    return [{ key: name ?? scalar, element }]
  if (keyFields.length === 0) {
    if (!keysOnly) return [{ key: name, element }]
    throw lineError(line, 'a key must be a string or a number; for an object, name the field that holds it')
  }
  if (keyFields.length === 1) return keysAt(element, keyFields[0], reading, isLater, gaps)
  const parts = keyFields.map((wanted, i) => {
    // A range may lack its end.
    const mayBeEmpty =
      reading.skipEmptyKeys ||
      (reading.keyType !== undefined && i === 1 && (isLater || fieldOf(element, wanted) !== undefined))
    const found = keysAt(element, wanted, { ...reading, skipEmptyKeys: mayBeEmpty }, isLater, gaps)
    if (found.length === 1) return found[0].key as string
    throw lineError(
      line,
      `the field ${show(wanted)} is one part of a key, so it must have one value, and has ${found.length}`,
    )
  })
  return [{ key: parts, element }]
}

/** Turns elements into entries. */
class EntryEmitter {
  /** The names in --values that have not yet occurred in any record. */
  private readonly unseen: Set<string>
  private readonly otherLists = new Set<string>()
  private readonly keyless = new Tally('records whose array of keys is empty')
  private readonly gaps: KeyGaps
  private count = 0

  constructor(private readonly reading: Reading) {
    this.gaps = new KeyGaps(reading.keyFields ?? [])
    this.unseen = new Set(reading.values)
  }

  emit(element: Element, adviceFor: (element: Element) => string): void {
    const { reading } = this
    try {
      const records = recordsOf(element, reading, this.count++ > 0, this.gaps)
      if (records.length === 0) this.keyless.add(element.line, element.tokens.join(''))
      for (const record of records) {
        const value = reading.keysOnly ? undefined : Buffer.from(this.textOf(record.element))
        reading.onEntry({ line: element.line, key: record.key, value })
      }
    } catch (error) {
      const isOfInput = error instanceof PirError && error.code !== 'IO'
      throw isOfInput ? new PirError(error.code, error.message + adviceFor(element)) : error
    }
  }

  readonly onOtherList = (path: string): void => {
    if (this.otherLists.size < MAX_WRAPPER_MEMBERS) this.otherLists.add(path)
  }

  end(): RecordFormat {
    const { reading } = this
    const { keysOnly, keyFields, values, isChange, sync } = reading
    this.keyless.report(reading)
    if (this.count > 0) this.gaps.report(reading)
    if (this.otherLists.size > 0)
      reading.onNotice(`lists outside --json-path are not read: ${listNames([...this.otherLists])}`)
    if (this.unseen.size > 0 && (this.count > 0 || !isChange)) {
      const nesting = [...this.unseen].some((name) => name.includes('.'))
        ? ', which takes no nested ones'
        : ''
      const fault = `no record has the field ${listNames([...this.unseen])} of ${isChange ? "the build's " : ''}--values${nesting}`
      // A small update may lack a rare field by chance, so this is an error only for a build or a sync.
      if (!isChange || sync) throw new PirError('INVALID_INPUT', fault)
      if (this.unseen.size === values?.length) reading.onNotice(`${fault}, so each is stored empty`)
    }
    return { kind: keysOnly ? 'keys' : 'json', ...keyNames(keyFields) }
  }

  private textOf({ line, tokens, fields }: Element): string {
    const { values } = this.reading
    if (!values) return tokens.join('')
    if (tokens[0] !== '{') throw lineError(line, '--values names fields, and this value is not an object')
    const names = fields.map(({ name }) => name)
    const kept = values.flatMap((wanted) => {
      const found = findName(names, wanted)
      if (found.length > 0) this.unseen.delete(wanted)
      return found.map((i) =>
        tokens.slice(fields[i].start, (fields.at(i + 1)?.start ?? tokens.length) - 1).join(''),
      )
    })
    return `{${kept.join(',')}}`
  }
}

async function documentOf(text: AsyncIterable<string>, { comment }: Reading): Promise<string> {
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
  return comment ? document.replace(/[^\n]+/g, (line) => (isComment(line, comment) ? '' : line)) : document
}

/**
 * The --json-path flag that selects an object's one large member, if the object seems to be only a wrapper
 * around that member.
 */
function unwrappingFlag(members: readonly Element[], reading: Reading): string | undefined {
  const sizeOf = (list: readonly Element[]): number =>
    list.reduce((sum, { tokens }) => sum + tokens.length, 0)
  const [main] = members.toSorted((a, b) => b.tokens.length - a.tokens.length)
  const others = members.filter((member) => member !== main)
  if (main.name === undefined || !'[{'.includes(main.tokens[0])) return undefined
  const isAlike = ({ tokens }: Element): boolean => tokens[0] === main.tokens[0] && tokens.length > 2
  const dominates = others.some(isAlike)
    ? sizeOf([main]) >= 20 * sizeOf(others)
    : sizeOf([main]) > Math.max(3, sizeOf(others))
  if (others.length > 0 && !dominates) return undefined
  return (
    pathFlag(main, reading) ??
    (others.length === 0 && main.fields.length > MAX_WRAPPER_MEMBERS
      ? `--json-path ${quoted(main.name)}`
      : undefined)
  )
}

export const readJson: Reader = async (text, reading) => {
  const { jsonPath, keyFields = [], keysOnly } = reading
  const document = await documentOf(text, reading)
  const emitter = new EntryEmitter(reading)
  if (document.trim() === '') return emitter.end()
  const adviceFor = (element: Element): string => {
    const path = element.name === undefined || jsonPath ? undefined : pathToList(parseOrNothing(document))
    const flag = pathFlag(element, reading) ?? (path && `--json-path ${quoted(path.join('.'))}`)
    if (/^\s*\{.*\}\s*\n\s*\{/.test(document.slice(0, 2 ** 16))) return AS_LINES
    if (flag) return `; if the records are in a list inside it, use ${flag}`
    return /^\s*\{.*\s*$/.test(document.slice(0, 2 ** 16)) && element.fields.length === 0 ? AS_LINES : ''
  }
  const first: Element[] = []
  const search = {
    firstLine: 1,
    path: jsonPath,
    opensObjects: true,
    opensArrays: true,
    advice: AS_LINES,
    onOtherList: emitter.onOtherList,
  }
  const found = forEachElement(document, search, (element) => {
    if (first.length <= MAX_WRAPPER_MEMBERS) first.push(element)
    emitter.emit(element, adviceFor)
  })
  if (!found) {
    const names: string[] = []
    forEachElement(document, { ...search, path: undefined }, ({ name }) => {
      if (name !== undefined) names.push(name)
    })
    const hint =
      names.length > 0
        ? `the names at the top are ${listNames(names)}`
        : 'the top is a list, which needs none'
    throw new PirError('INVALID_INPUT', `there is nothing at --json-path ${show(jsonPath)}; ${hint}`)
  }
  const flag =
    first.length > 0 && first.length <= MAX_WRAPPER_MEMBERS && !jsonPath && unwrappingFlag(first, reading)
  if (flag) {
    const names = listNames(first.map(({ name = '' }) => name))
    const doubt = `it seems only to wrap a list, and its own names (${names}) are read as the keys; for the list, use ${flag}`
    if (keysOnly && keyFields.length > 0 && !reading.soughtParts) throw new PirError('INVALID_INPUT', doubt)
    reading.onNotice(doubt)
  }
  return emitter.end()
}

export const readJsonLines: Reader = async (text, reading) => {
  const { jsonPath, comment } = reading
  const emitter = new EntryEmitter(reading)
  const adviceFor = ({ tokens }: Element): string => (tokens[0] === '[' ? AS_DOCUMENT : '')
  let count = 0
  let isList = false
  await forEachLine(text, (content, firstLine) => {
    if (content.trim() === '' || isComment(content, comment)) return
    const advice = count === 0 && /^\s*[[{]/.test(content) ? AS_DOCUMENT : ''
    const opensArrays = jsonPath !== undefined
    const search = {
      firstLine,
      path: jsonPath,
      opensObjects: false,
      opensArrays,
      advice,
      onOtherList: emitter.onOtherList,
    }
    const found = forEachElement(content, search, (element) => {
      count++
      isList = count === 1 && element.tokens[0] === '['
      emitter.emit(element, adviceFor)
    })
    if (!found) throw lineError(firstLine, `there is nothing at --json-path ${show(jsonPath)}`)
  })
  if (isList && !reading.soughtParts)
    reading.onNotice(`its one line is a list, which is read as one record${AS_DOCUMENT}`)
  return emitter.end()
}
