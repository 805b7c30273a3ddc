// Every construction, by the name that specs use. A new one is a line in its paper's table.
import { ARRAY } from './array/constructions.js'
import { ASYNCHRONOUS } from './asynchronous/constructions.js'
import { COMBINATORIAL } from './combinatorial/constructions.js'
import type { Constructions } from './construction.js'
import { FIRST_PAPER } from './first-paper.js'
import { FUNCTIONAL } from './functional/constructions.js'
import { MULTIPLICITY } from './multiplicity/constructions.js'

export const CONSTRUCTIONS: Constructions = {
  ...FIRST_PAPER,
  ...FUNCTIONAL,
  ...ASYNCHRONOUS,
  ...COMBINATORIAL,
  ...MULTIPLICITY,
  ...ARRAY,
}
