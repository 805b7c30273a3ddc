// The worker threads' tasks for answering queries and patching the prepared data. Large messages are hashed and copied
// here, so that the main thread stays free.
import { createHash } from 'node:crypto'
import { storedItems } from '../../protocol/description.js'
import { codeOfShard, type Manifest, parseManifest, type QueryForm } from '../../protocol/manifest.js'
import { checkChecksum, encodeAnswer, openQuery, type MessageRules } from '../../protocol/messages.js'
import { encodeRevision, ID_BYTES, pinOf, type Revision, REVISION_BYTES } from '../../protocol/revisions.js'
import { type Bytes, equalBytes } from '../../src/base/bytes.js'
import { messageOf, PirError, type PirErrorCode } from '../../src/base/errors.js'
import { symbolChanges } from '../../src/pir/symbols.js'
import type { SchemeName } from '../../src/schemes/models.js'
import type { Question, SymbolChanges, Task } from '../../src/schemes/scheme.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { decodeChanges } from '../store/journal-record.js'
import { PassProgress } from './pass.js'
import type { Preparation } from './prepare-tasks.js'
import { unknownRevision } from './timeline.js'

/** One shard, ready to answer. Posting it to another thread shares the prepared data. */
export interface ShardData extends Preparation {
  terms: MessageRules
  scheme: SchemeName
  /** For each workspace, the shared memory that holds its query and its answer, so that every thread can reach them. */
  boxes: { query: Uint8Array; answer: Uint8Array }[]
}

/** Node's own hash is used because, unlike Web Crypto, it does not copy its input. */
function sha256(bytes: Uint8Array): Uint8Array {
  return createHash('sha256').update(bytes).digest()
}

/**
 * Checks a query message. Returns the scheme's query from it, and a function that wraps the scheme's answer in a
 * message. `revision` is the revision that the prepared data is at.
 */
export function unwrap(
  terms: MessageRules,
  message: Uint8Array,
  revision?: Revision,
): { form: QueryForm; query: Uint8Array; wrap: (answer: Uint8Array) => Bytes } {
  const { id, form, payload } = openQuery(terms, message)
  checkChecksum(sha256(payload), id.checksum, 'query')
  const pin = revision && pinOf(payload)
  if (pin && !equalBytes(pin, revision.id)) throw unknownRevision()
  function wrap(bare: Uint8Array): Bytes {
    const answer = revision ? Buffer.concat([encodeRevision(revision), bare]) : bare
    return encodeAnswer(terms, id, answer, sha256(answer))
  }
  return { form, query: payload.subarray(revision ? ID_BYTES : 0), wrap }
}

export interface PassOrder {
  counters: Int32Array
  thread: number
  manifestHash: Uint8Array
  revision?: Revision
  queries: { workspace: number; isFallback: boolean }[]
  /** The query messages. Only the thread that leads the pass gets them. */
  messages?: Uint8Array[]
}

/** What one thread returns for one query: the answer if it is the leader, or the error that it met, or nothing. */
export type QueryOutcome = Uint8Array | { code: PirErrorCode; message: string } | undefined

function work(order: PassOrder, { terms, shard, scheme, prepared, boxes }: ShardData): QueryOutcome[] {
  const { revision, messages, thread } = order
  const progress = new PassProgress(order.counters)
  const questions = order.queries.map(({ workspace, isFallback }, i): Question => {
    const { setup, cost } = (isFallback && terms.shards[shard].fallback) || terms.shards[shard]
    const query = boxes[workspace].query.subarray(0, cost.queryBytes - (revision ? ID_BYTES : 0))
    const answer = boxes[workspace].answer.subarray(
      0,
      cost.answerBytes - (revision ? REVISION_BYTES + (revision.checkpoint?.length ?? 0) : 0),
    )
    return { setup, workspace, query, answer, isDropped: () => progress.isDropped(i) }
  })
  const outcomes: QueryOutcome[] = []
  function perform(task: Task): void {
    try {
      if (!task.of?.isDropped()) task.run()
    } catch (error) {
      if (!task.of) throw error
      const i = questions.indexOf(task.of)
      outcomes[i] = {
        code: error instanceof PirError ? error.code : 'SERVER_ERROR',
        message: messageOf(error),
      }
      progress.drop(i)
    }
  }
  const wraps: ((answer: Uint8Array) => Bytes)[] = []
  messages?.forEach((message, i) =>
    perform({
      of: questions[i],
      run() {
        const { query, wrap } = unwrap({ ...terms, hash: order.manifestHash }, message, revision)
        questions[i].query.set(query)
        wraps[i] = wrap
      },
    }),
  )
  progress.run(SCHEME_SERVERS[scheme].pass(prepared, questions, thread), perform, messages !== undefined)
  wraps.forEach((wrap, i) =>
    perform({
      of: questions[i],
      run() {
        outcomes[i] = wrap(questions[i].answer)
      },
    }),
  )
  return outcomes
}

const manifests = new WeakMap<ShardData, Manifest>()

/** Works out how each group of journal records changes this shard's symbols. */
function findChanges(groups: Uint8Array[][], data: ShardData): SymbolChanges[] {
  if (!manifests.has(data)) manifests.set(data, parseManifest(data.manifest))
  const manifest = manifests.get(data) as Manifest
  const { database, shards } = manifest
  const { firstBucket, setup } = shards[data.shard]
  return groups.map((bodies) =>
    symbolChanges(
      codeOfShard(manifest, data.shard),
      storedItems(database).itemBytes,
      { firstBucket, shape: setup.shape },
      bodies.flatMap(decodeChanges),
    ),
  )
}

function patch(
  { changes, thread, threadCount }: { changes: SymbolChanges; thread: number; threadCount: number },
  { terms, shard, scheme, prepared }: ShardData,
): void {
  SCHEME_SERVERS[scheme].patch(terms.shards[shard].setup, prepared, changes, thread, threadCount)
}

export const ANSWER_TASKS = { work, findChanges, patch }
