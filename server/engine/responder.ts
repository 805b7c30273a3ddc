// Answers queries as bytes, with no transport.
import { codeOfShard, createManifest, manifestAt } from '../../protocol/manifest.js'
import type { Bytes } from '../../src/base/bytes.js'
import { checkOptions } from '../../src/base/options.js'
import { symbolReader } from '../../src/pir/symbols.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { answerOne, ONE_AT_A_TIME, prepareAll, SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { checkGuards, createKeyService, type Evaluate } from '../oblivious/key-service.js'
import { RESPONDER_KINDS, type ResponderOptions } from '../options.js'
import { checkDatabase, type Database } from '../store/database.js'
import { checkMemory, memoryLimit } from '../system/resources.js'
import { chooseBackEnd } from './back-end.js'
import { unwrap } from './respond.js'

/** A prepared database that answers query messages, for use with a transport of your own. */
export interface Responder {
  /** The encoded manifest, which a client passes to `createCodec`. */
  readonly manifest: Bytes
  /**
   * Answers one query. The work runs on the calling thread, and blocks it until the answer is ready.
   *
   * @param query - The `body` of one of the messages that a client's codec made.
   * @returns The answer, for the client to pass to the query's `decode`.
   * @throws `INVALID_REQUEST` if the query is malformed or corrupted.
   * @throws `VERSION_MISMATCH` if the query was made for another manifest, or asks for another revision.
   */
  answer(query: Uint8Array): Promise<Bytes>
  /**
   * The key service, which answers the requests of a codec's `evaluate` option. It is present only if the database is
   * oblivious and has its secret.
   */
  readonly evaluate?: Evaluate
}

/**
 * Prepares a database for answering queries without HTTP. The client's half is `createCodec`. Preparing and answering
 * both run on the calling thread, and the whole database is one shard.
 *
 * @param database - The result of `buildDatabase` or `openDatabase`.
 * @param options - The form of the prepared data, a progress callback, and the accounting of an oblivious database.
 * @returns The manifest to give to clients, and the functions that answer them.
 * @throws `INVALID_ARGUMENT` if `database` is not a database or an option is wrong. That includes `authorize` for a
 * database that is not oblivious, and an oblivious database that has neither `authorize` nor a file for its grants.
 * @throws `LIMIT_EXCEEDED` if the prepared database does not fit in memory.
 * @throws `IO` if the environment variable `BATCHPIR_KERNELS` names kernels that cannot run.
 * @example
 * ```ts
 * import { createCodec } from 'batchpir/client'
 * import { buildDatabase, createResponder } from 'batchpir/server'
 *
 * const responder = await createResponder(await buildDatabase(['zero', 'one', 'two']))
 * const query = await createCodec(responder.manifest, { serverCount: 1 }).get([2])
 * const answers = await Promise.all(query.messages.map(({ body }) => responder.answer(body)))
 * const [record] = await query.decode(answers)
 * console.log(new TextDecoder().decode(record)) // two
 * ```
 */
export async function createResponder(
  database: Database,
  options: ResponderOptions = {},
): Promise<Responder> {
  checkDatabase(database)
  checkOptions('createResponder', options, RESPONDER_KINDS)
  checkGuards(database as Pick<Database, 'description' | 'path'>, { authorize: options.authorize })
  const { authorize, onProgress } = options
  const { description, path, revision } = database
  const keyService = createKeyService({ description, path, secret: database.secret() }, authorize)
  const manifest = createManifest(description, 1)
  const { memoryBytes, compactMemoryBytes } = database.info
  checkMemory(compactMemoryBytes, 'the prepared database')
  chooseBackEnd()
  const server = SCHEME_SERVERS[description.scheme]
  const model = SCHEME_MODELS[description.scheme]
  const [{ setup, firstBucket }] = manifest.shards
  const room = server.allocate(setup, {
    ...ONE_AT_A_TIME,
    fastShare: options.compact || memoryBytes > memoryLimit() ? 0 : 1,
  })
  const prepared = prepareAll(
    server,
    setup,
    symbolReader(codeOfShard(manifest, 0), database.items, firstBucket),
    onProgress,
    room,
  )
  return {
    manifest: manifestAt(manifest, revision).slice(),
    evaluate: keyService && ((request, token): Promise<Bytes> => keyService.evaluate(request, token)),
    async answer(message) {
      const { form, query, wrap } = unwrap(manifest, message, revision)
      return wrap(answerOne(server, form.setup, prepared, query, model))
    },
  }
}
