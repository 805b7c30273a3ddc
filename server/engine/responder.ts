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

export interface Responder {
  /** What a client passes to `createCodec`. */
  readonly manifest: Bytes
  answer(query: Uint8Array): Promise<Bytes>
  /** The key service. It is there if the database is oblivious and has its secret. */
  readonly evaluate?: Evaluate
}

/** Prepares a database for answering, for people who bring their own transport. */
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
