// Answers queries as bytes, with no transport.
import { createManifest } from '../../protocol/manifest.js'
import type { Bytes } from '../../src/base/bytes.js'
import { checkOptions } from '../../src/base/options.js'
import { symbolReader } from '../../src/pir/symbols.js'
import { prepareAll, SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { checkGuards, createKeyService, type Evaluate } from '../oblivious/key-service.js'
import { RESPONDER_KINDS, type ResponderOptions } from '../options.js'
import { checkDatabase, type Database } from '../store/database.js'
import { checkMemory } from '../system/resources.js'
import { chooseBackEnd } from './back-end.js'
import { respond } from './respond.js'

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
  const evaluate = createKeyService({ description, path, secret: database.secret() }, authorize)
  const manifest = createManifest(description, 1)
  checkMemory(database.info.memoryBytes, 'the prepared database')
  chooseBackEnd()
  const scheme = SCHEME_SERVERS[manifest.database.scheme]
  const [{ setup, firstBucket }] = manifest.shards
  const prepared = prepareAll(
    scheme,
    setup,
    symbolReader(manifest.code, database.items, firstBucket),
    onProgress,
  )
  const answerer = { terms: manifest, scheme: description.scheme, prepared }
  return {
    manifest: manifest.bytes.slice(),
    evaluate,
    answer: async (query) => respond(answerer, query, 0, revision),
  }
}
