import type { OnProgress } from '../base/pause.js'
import { dpfServer } from './dpf/server.js'
import { latticeServer } from './lattice/server/server.js'
import type { SchemeName } from './models.js'
import { paillierServer } from './paillier/server.js'
import type { SchemeServer, Setup, SymbolReader } from './scheme.js'
import { xorServer } from './xor/scan.js'

export const SCHEME_SERVERS: Readonly<Record<SchemeName, SchemeServer>> = {
  lattice: latticeServer,
  xor: xorServer,
  paillier: paillierServer,
  dpf: dpfServer,
}

/** Prepares buckets on this thread, for one answer at a time. */
export function prepareAll<P, Prepared>(
  server: SchemeServer<P, Prepared>,
  setup: Setup<P>,
  read: SymbolReader,
  onProgress?: OnProgress,
  prepared: Prepared = server.allocate(setup, 1),
): Prepared {
  const [fill, total] = [server.filler(setup, prepared, read, 0), server.partCount(setup)]
  for (let part = 0; part < total; part++) {
    fill(part)
    onProgress?.({ step: 'preparing', done: part + 1, total })
  }
  return prepared
}
