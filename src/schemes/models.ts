// The table of schemes. Their halves are listed apart, in `clients.ts` and `servers.ts`, under the same names.
import { latticeModel } from './lattice/model.js'
import { paillierModel } from './paillier/model.js'
import type { SchemeModel } from './scheme.js'
import { xorModel } from './xor/model.js'

export type SchemeName = 'lattice' | 'xor' | 'paillier'

export const SCHEME_MODELS: Readonly<Record<SchemeName, SchemeModel>> = {
  lattice: latticeModel,
  xor: xorModel,
  paillier: paillierModel,
}
