// The table of schemes. Their client and server halves are listed separately, in `clients.ts` and `servers.ts`, under
// the same names.
import { dpfModel } from './dpf/model.js'
import { latticeModel } from './lattice/model/model.js'
import { paillierModel } from './paillier/model.js'
import type { SchemeModel } from './scheme.js'
import { xorModel } from './xor/model.js'

const MODELS = {
  lattice: latticeModel,
  xor: xorModel,
  paillier: paillierModel,
  dpf: dpfModel,
}

/** The name of a PIR scheme. `lattice` and `paillier` need one server. `xor` and `dpf` need two that do not collude. */
export type SchemeName = keyof typeof MODELS

export const SCHEME_MODELS: Readonly<Record<SchemeName, SchemeModel>> = MODELS
