import type { OnProgress } from '../base/pause.js'
import { dpfServer } from './dpf/server.js'
import { latticeServer } from './lattice/server/server.js'
import type { SchemeName } from './models.js'
import { paillierServer } from './paillier/server.js'
import type { MemoryAllowance, SchemeModel, SchemeServer, Setup, SymbolReader } from './scheme.js'
import { xorServer } from './xor/scan.js'

export const SCHEME_SERVERS: Readonly<Record<SchemeName, SchemeServer>> = {
  lattice: latticeServer,
  xor: xorServer,
  paillier: paillierServer,
  dpf: dpfServer,
}

/** Capacity for one thread to answer one query at a time, with all data in the fast form. */
export const ONE_AT_A_TIME: MemoryAllowance = { threads: 1, workspaces: 1, fastShare: 1 }

/** Prepares buckets on this thread, for one answer at a time. */
export function prepareAll<P, Prepared>(
  server: SchemeServer<P, Prepared>,
  setup: Setup<P>,
  read: SymbolReader,
  onProgress?: OnProgress,
  prepared: Prepared = server.allocate(setup, ONE_AT_A_TIME),
): Prepared {
  const fill = server.filler(setup, prepared, read, 0)
  const total = server.partCount(setup)
  for (let part = 0; part < total; part++) {
    fill(part)
    onProgress?.({ step: 'preparing', done: part + 1, total })
  }
  return prepared
}

/** Answers a single query by running a whole pass on this thread. */
export function answerOne<P, Prepared>(
  server: SchemeServer<P, Prepared>,
  setup: Setup<P>,
  prepared: Prepared,
  query: Uint8Array,
  model: SchemeModel<P>,
): Uint8Array {
  const answer = new Uint8Array(model.cost(setup.shape, setup.parameters).answerBytes)
  for (const stage of server.pass(
    prepared,
    [{ setup, workspace: 0, query, answer, isDropped: () => false }],
    0,
  ))
    for (const task of stage) task.run()
  return answer
}
