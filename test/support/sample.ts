// Seeded values that fit a valibot schema, so that a test covers every variant and field that the schema lists.
import { range } from './data.js'

export const pick = (random, list) => list[random.below(list.length)]

/** Mostly small, since most large values are refused. */
function sampleNumber({ pipe }, random) {
  const [min, max] = ['min_value', 'max_value'].map(
    (name) => pipe.find(({ type }) => type === name).requirement,
  )
  return min + random.below(Math.min(max - min + 1, pick(random, [4, 64, 64, 4096])))
}

/** A schema cannot say what a binary field should hold, so `bytes()` offers something for each. */
export function sample(schema, random, bytes) {
  const inner = (part) => sample(part, random, bytes)
  switch (schema.type) {
    case 'literal':
      return schema.literal
    case 'picklist':
      return pick(random, schema.options)
    case 'number':
      return sampleNumber(schema, random)
    case 'custom':
      return bytes()
    case 'exact_optional':
      return random.below(2) ? inner(schema.wrapped) : undefined
    case 'array': {
      const values = new Set(range(1 + random.below(pick(random, [4, 40]))).map(() => inner(schema.item)))
      return [...values].sort((a, b) => (b || Infinity) - (a || Infinity))
    }
    case 'variant':
      return inner(pick(random, schema.options))
    case 'strict_object': {
      const fields = Object.entries(schema.entries).map(([name, field]) => [name, inner(field)])
      return Object.fromEntries(fields.filter(([, value]) => value !== undefined))
    }
    default:
      throw new Error(`teach sample() the schema type ${schema.type}`)
  }
}
