// Answering and patching, as they run on a shard's own threads.
import { type Manifest, parseManifest } from '../../protocol/manifest.js'
import type { Revision } from '../../protocol/revisions.js'
import { symbolChanges } from '../../src/pir/symbols.js'
import type { SymbolChanges } from '../../src/schemes/scheme.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { decodeChanges } from '../store/steps.js'
import type { Preparation } from './prepare-tasks.js'
import { type Answerer, respond } from './respond.js'

export type ShardData = Answerer & Preparation

/** A thread serves one version all its life. */
let manifest: Manifest | undefined

export function answer(
  { message, slot, revision }: { message: Uint8Array; slot: number; revision?: Revision },
  data: ShardData,
): Uint8Array {
  return respond(data, message, slot, revision)
}

/** What some steps do to this shard's symbols. */
export function findChanges(bodies: Uint8Array[], data: ShardData): SymbolChanges {
  const { code, database, shards } = (manifest ??= parseManifest(data.manifest))
  const { firstBucket, setup } = shards[data.shard]
  return symbolChanges(
    code,
    database.packing.itemBytes,
    { firstBucket, shape: setup.shape },
    bodies.flatMap(decodeChanges),
  )
}

export function patch(
  { changes, slot, slotCount }: { changes: SymbolChanges; slot: number; slotCount: number },
  { terms, shard, scheme, prepared }: ShardData,
): void {
  SCHEME_SERVERS[scheme].patch(terms.shards[shard].setup, prepared, changes, slot, slotCount)
}
