// Every construction, by the name that specs use. A new one is a line in its paper's table.
import type { Constructions } from './construction.js'
import { FIRST_PAPER } from './first-paper.js'

export const CONSTRUCTIONS: Constructions = {
  ...FIRST_PAPER,
}
