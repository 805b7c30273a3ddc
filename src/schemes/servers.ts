import { latticeServer } from './lattice/server.js'
import type { SchemeName } from './models.js'
import type { SchemeServer } from './scheme.js'

export const SCHEME_SERVERS: Readonly<Record<SchemeName, SchemeServer>> = {
  lattice: latticeServer,
}
