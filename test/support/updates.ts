// Seeded changes, with a plain Map that follows them.
import { range } from './data.js'

/** The next changes for a model, which maps keys or indices to values. */
export function nextChanges(model, random, { count = 1 + random.below(6), longest = 20, keyed = true }) {
  const changes = { put: new Map(), delete: [] }
  const names = [...model.keys()]
  for (const i of range(count)) {
    const old = names[random.below(names.length || 1)]
    const action = random.below(4)
    if (changes.put.has(old) || changes.delete.includes(old)) continue
    if (keyed && action === 0 && old) {
      changes.delete.push(old)
      model.delete(old)
      continue
    }
    const name =
      action === 1 && old !== undefined ? old : keyed ? `key ${random.below(1e9)} ${i}` : model.size
    changes.put.set(name, random.bytes(random.below(longest + 1)))
    model.set(name, changes.put.get(name))
  }
  return changes
}
