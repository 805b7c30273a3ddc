// Answering and patching, as they run on a shard's own threads. Large messages stay on the thread that scans.
import { createHash } from 'node:crypto'
import { type Manifest, parseManifest } from '../../protocol/manifest.js'
import { checkChecksum, encodeAnswer, openQuery, type Terms } from '../../protocol/messages.js'
import { encodeRevision, ID_BYTES, pinOf, type Revision } from '../../protocol/revisions.js'
import { type Bytes, equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import { symbolChanges } from '../../src/pir/symbols.js'
import type { SchemeName } from '../../src/schemes/models.js'
import type { SymbolChanges } from '../../src/schemes/scheme.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { decodeChanges } from '../store/steps.js'
import type { Preparation } from './prepare-tasks.js'

/** One shard, ready to answer. Posting it to another thread shares the prepared data. */
export interface Answerer {
  terms: Terms
  scheme: SchemeName
  prepared: unknown
}

/** Unlike Web Crypto, this makes no copy. */
function sha256(bytes: Uint8Array): Uint8Array {
  return createHash('sha256').update(bytes).digest()
}

/** `revision` is the one that the prepared data is at, if it is updatable. */
export function respond(
  { terms, scheme, prepared }: Answerer,
  message: Uint8Array,
  workspace: number,
  revision?: Revision,
): Bytes {
  const { id, form, payload } = openQuery(terms, message)
  checkChecksum(sha256(payload), id.checksum, 'query')
  const pin = revision && pinOf(payload)
  if (pin && !equalBytes(pin, revision.id))
    throw new PirError('VERSION_MISMATCH', 'the server does not have the revision that was asked for')
  const bare = SCHEME_SERVERS[scheme].answer(
    form.setup,
    prepared,
    payload.subarray(revision ? ID_BYTES : 0),
    workspace,
  )
  const answer = revision ? Buffer.concat([encodeRevision(revision), bare]) : bare
  return encodeAnswer(terms, id, answer, sha256(answer))
}

export type ShardData = Answerer & Preparation

/** A thread serves one version all its life. */
let manifest: Manifest | undefined

function answer(
  { message, workspace, revision }: { message: Uint8Array; workspace: number; revision?: Revision },
  data: ShardData,
): Uint8Array {
  return respond(data, message, workspace, revision)
}

/** What some steps do to this shard's symbols. */
function findChanges(bodies: Uint8Array[], data: ShardData): SymbolChanges {
  const { code, database, shards } = (manifest ??= parseManifest(data.manifest))
  const { firstBucket, setup } = shards[data.shard]
  return symbolChanges(
    code,
    database.packing.itemBytes,
    { firstBucket, shape: setup.shape },
    bodies.flatMap(decodeChanges),
  )
}

function patch(
  {
    changes,
    workspace,
    workspaceCount,
  }: { changes: SymbolChanges; workspace: number; workspaceCount: number },
  { terms, shard, scheme, prepared }: ShardData,
): void {
  SCHEME_SERVERS[scheme].patch(terms.shards[shard].setup, prepared, changes, workspace, workspaceCount)
}

export const ANSWER_TASKS = { answer, findChanges, patch }
