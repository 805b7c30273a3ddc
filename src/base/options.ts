// Checks the options of public functions, so that no option is ignored without a warning.

import { PirError, show } from './errors.js'

/**
 * The result of `typeof` that an option must have. `checked` means that the code which reads the option validates it.
 */
type OptionKind = 'boolean' | 'string' | 'function' | 'object' | 'checked'

export type OptionKinds<Options> = Readonly<Record<keyof Options, OptionKind | readonly OptionKind[]>>

/** Converts a name to lower case, and removes its underscores and dashes. */
function spellingOf(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, '')
}

export function warn(message: string, type = 'BatchpirWarning'): void {
  const host = globalThis as { process?: { emitWarning?(message: string, type: string): void } }
  if (host.process?.emitWarning) host.process.emitWarning(`batchpir: ${message}`, type)
  // eslint-disable-next-line no-console -- A browser has no other place for it.
  else console.warn(`batchpir: ${message}`)
}

/** Levenshtein's distance, as a share of the longer name. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])))
    row = next
  }
  return row[b.length] / Math.max(a.length, b.length)
}

export function nearest(name: string, known: readonly string[]): string {
  const distances = known.map((one) => distance(name.slice(0, 100).toLowerCase(), one.toLowerCase()))
  return known[distances.indexOf(Math.min(...distances))]
}

/**
 * Checks an options object. An option of the wrong type is an error. Three mistakes only draw a warning, because
 * programs written for earlier releases may rely on them: an unknown name, a value of another type for a boolean
 * option, and a falsy value in place of an omitted option.
 *
 * Returns a copy that is safe to spread, since it includes inherited options, such as the methods of a class.
 */
export function checkOptions<Options>(
  owner: string,
  options: Options,
  kinds: OptionKinds<NonNullable<Options>>,
  onWarning: (message: string) => void = warn,
): Options {
  if (options === null)
    throw new PirError('INVALID_ARGUMENT', `the options of ${owner} must be an object, got null`)
  if (typeof options !== 'object') {
    if (options !== undefined) onWarning(`${owner} ignores ${show(options)}: its options are an object`)
    return options
  }
  const entries = [...new Set([...Object.keys(options), ...Object.keys(kinds)])]
    .map((name): [string, unknown] => [name, options[name as keyof Options]])
    .filter(([, value]) => value !== undefined)
  const copy = Object.fromEntries(entries)
  for (const [name, value] of entries) {
    if (!Object.hasOwn(kinds, name)) {
      onWarning(
        `${owner} ignores the unknown option ${show(name)}; the nearest is ${nearest(name, Object.keys(kinds))}`,
      )
      continue
    }
    const allowed: readonly string[] = [kinds[name as keyof typeof kinds]].flat()
    if (value === null || allowed.includes('checked') || allowed.includes(typeof value)) continue
    const fault = `the option ${name} of ${owner} must be of type ${allowed.join(' or ')}, got ${show(value)}`
    if (value && allowed.join() !== 'boolean') throw new PirError('INVALID_ARGUMENT', fault)
    onWarning(`${fault}; it is read as ${value ? 'true' : 'not given'}`)
    if (!allowed.includes('boolean')) delete copy[name]
  }
  return copy as Options
}

/**
 * Corrects the spelling of security options, which must not be ignored because of a typo. A name that differs from one
 * in `protective` only in case, `_` or `-` counts as that option, with a warning. Pass the result to `checkOptions`.
 */
export function respell<Options>(
  owner: string,
  options: Options,
  protective: readonly string[],
  onWarning: (message: string) => void = warn,
): Options {
  if (typeof options !== 'object' || options === null) return options
  const given = options as Record<string, unknown>
  const misspelt = Object.keys(given).flatMap((name) => {
    const meant = protective.find((one) => one !== name && spellingOf(one) === spellingOf(name))
    return meant ? [{ name, meant }] : []
  })
  if (misspelt.length === 0) return options
  // The copy keeps the prototype, so that options which are methods of a class survive.
  const copy = Object.create(Object.getPrototypeOf(given) as object) as Record<string, unknown>
  Object.assign(copy, given)
  for (const { name, meant } of misspelt) {
    const isRepeated = copy[meant] !== undefined
    onWarning(
      `${owner} ${isRepeated ? 'ignores' : 'takes'} the option ${show(name)} ${isRepeated ? 'beside' : 'as'} ${meant}`,
    )
    if (!isRepeated) copy[meant] = copy[name]
    delete copy[name]
  }
  return copy as Options
}

/** Gives each of the named options the kind `checked`. */
export function checked<Name extends string>(...names: Name[]): Record<Name, 'checked'> {
  return Object.fromEntries(names.map((name) => [name, 'checked'])) as Record<Name, 'checked'>
}
