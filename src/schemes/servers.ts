import { latticeServer } from './lattice/server.js'
import type { SchemeName } from './models.js'
import { paillierServer } from './paillier/server.js'
import type { SchemeServer } from './scheme.js'
import { xorServer } from './xor/server.js'

export const SCHEME_SERVERS: Readonly<Record<SchemeName, SchemeServer>> = {
  lattice: latticeServer,
  xor: xorServer,
  paillier: paillierServer,
}
