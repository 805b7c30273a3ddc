// Paths into JSON: names joined by dots, with alternatives between bars, as in `cidrs.cidr|ipv6_cidrs.cidr`.
import { type Node, parseTree } from 'jsonc-parser'

/** Splits a path at its bars. A field's name may itself contain a bar, so the unsplit path is tried too. */
export function alternativesOf(path: string): string[] {
  return path.includes('|') ? [path, ...path.split('|').map((part) => part.trim())] : [path]
}

/** A value that a path leads to. */
export interface Match {
  /** The value's JSON text, as it is written. */
  value: string
  /** The text that was searched, with each array on the path replaced by the element that holds the value. */
  record: string
  isInArray: boolean
}

/** What some paths lead to in one JSON text. */
export interface Matches {
  /** It is empty if the paths lead only to empty arrays. */
  matches: Match[]
  /** The paths that lead somewhere. */
  foundPaths: string[]
  /** The text of each array element that a path entered, and in which none found anything but null. */
  keyless: string[]
}

/** An array that a path passes through, and the element that it continues into. */
interface EnteredArray {
  array: Node
  element: Node
}

/**
 * Yields each node that `path` leads to, with the arrays entered on the way. An empty array yields undefined. Every element
 * that it enters is added to `visited`.
 */
function* walk(
  node: Node,
  path: string,
  entered: readonly EnteredArray[],
  visited: Set<Node>,
): Generator<[Node | undefined, readonly EnteredArray[]]> {
  const children = node.children ?? []
  const [, index, rest = ''] = /^(\d+)(?:\.(.*))?$/s.exec(path) ?? []
  if (node.type === 'array' && index !== undefined) {
    if (children[Number(index)]) yield* walk(children[Number(index)], rest, entered, visited)
  } else if (node.type === 'array' && node.parent) {
    if (children.length === 0) yield [undefined, entered]
    for (const element of children) {
      visited.add(element)
      yield* walk(element, path, [...entered, { array: node, element }], visited)
    }
  } else if (path === '') {
    yield [node, entered]
  } else if (node.type === 'object') {
    for (const [{ value: name }, value] of children.map((property) => property.children as Node[])) {
      if (path === name || path.startsWith(`${name}.`))
        yield* walk(value, path.slice((name as string).length + 1), entered, visited)
    }
  }
}

/**
 * Finds every value that the paths lead to in one JSON text. A path continues into each element of an array,
 * unless it names one element by its index. Returns undefined if the paths lead nowhere.
 */
export function findMatches(text: string, paths: readonly string[]): Matches | undefined {
  const root = parseTree(text) as Node
  const endOf = ({ offset, length }: Node): number => offset + length
  const visited = new Set<Node>()
  const byPath = [...new Set(paths)].map((path) => ({ path, ends: [...walk(root, path, [], visited)] }))
  const found = byPath.flatMap(({ ends }) => ends)
  if (found.length === 0) return undefined
  for (const [node, entered] of found)
    if (node?.type !== 'null') for (const { element } of entered) visited.delete(element)
  const matches = found.flatMap(([node, entered]) => {
    if (!node) return []
    let before = ''
    let after = ''
    let outer = root
    for (const { array, element } of entered) {
      before += text.slice(outer.offset, array.offset)
      after = text.slice(endOf(array), endOf(outer)) + after
      outer = element
    }
    const record = before + text.slice(outer.offset, endOf(outer)) + after
    return { value: text.slice(node.offset, endOf(node)), record, isInArray: entered.length > 0 }
  })
  return {
    matches,
    foundPaths: byPath.filter(({ ends }) => ends.length > 0).map(({ path }) => path),
    keyless: Array.from(visited, (element) => text.slice(element.offset, endOf(element))),
  }
}
