// Paths into JSON: names joined by dots, with alternatives between bars, as in `cidrs.cidr|ipv6_cidrs.cidr`.
import { type Node, parseTree } from 'jsonc-parser'

/** A name may have a bar in it, so the whole text comes first. */
export function alternativesOf(path: string): string[] {
  return path.includes('|') ? [path, ...path.split('|').map((part) => part.trim())] : [path]
}

/** A value that a path leads to. */
export interface Match {
  /** As it is written. */
  value: string
  /** The text that was searched, with each array on the way replaced by the one element that leads here. */
  record: string
  isInArray: boolean
}

/** An array on the way, and the element of it that was entered. */
interface EnteredArray {
  array: Node
  element: Node
}

function* walk(
  node: Node,
  path: string,
  entered: readonly EnteredArray[],
): Generator<[Node | undefined, readonly EnteredArray[]]> {
  const children = node.children ?? []
  const [, index, rest = ''] = /^(\d+)(?:\.(.*))?$/s.exec(path) ?? []
  if (node.type === 'array' && index !== undefined) {
    if (children[Number(index)]) yield* walk(children[Number(index)], rest, entered)
  } else if (node.type === 'array' && node.parent) {
    if (children.length === 0) yield [undefined, entered]
    for (const element of children) yield* walk(element, path, [...entered, { array: node, element }])
  } else if (path === '') {
    yield [node, entered]
  } else if (node.type === 'object') {
    for (const [{ value: name }, value] of children.map((property) => property.children as Node[])) {
      if (path === name || path.startsWith(`${name}.`))
        yield* walk(value, path.slice((name as string).length + 1), entered)
    }
  }
}

/**
 * All that some paths lead to in one JSON value. A path passes through an array to each of its elements, unless it names
 * one by its index. Undefined if no path leads anywhere, not even to an empty array.
 */
export function findMatches(text: string, paths: readonly string[]): Match[] | undefined {
  const root = parseTree(text) as Node
  const endOf = ({ offset, length }: Node): number => offset + length
  const found = paths.flatMap((path) => [...walk(root, path, [])])
  if (found.length === 0) return undefined
  return found.flatMap(([node, entered]) => {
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
}
