// The table of schemes. Their halves are listed apart, in `clients.ts` and `servers.ts`, under the same names.
import { latticeModel } from './lattice/model.js'
import type { SchemeModel } from './scheme.js'

export type SchemeName = 'lattice'

export const SCHEME_MODELS: Readonly<Record<SchemeName, SchemeModel>> = {
  lattice: latticeModel,
}
