// Answers queries as bytes, with no transport.
import { createManifest } from '../protocol/manifest.js'
import { decodeQuery, encodeAnswer } from '../protocol/messages.js'
import type { OnProgress } from '../src/progress.js'
import { symbolReader } from '../src/reduction.js'
import { SCHEME_SERVERS } from '../src/schemes/servers.js'
import { checkDatabase, type Database } from './database.js'
import { checkMemory } from './memory.js'
import { type Authorize, createKeyService, type Evaluate } from './oblivious/key-service.js'

export interface ResponderOptions {
  /** For an oblivious database: takes the place of grants, for people with accounts of their own. */
  authorize?: Authorize
  onProgress?: OnProgress
}

export interface Responder {
  /** What a client passes to `createCodec`. */
  readonly manifest: Uint8Array
  answer(query: Uint8Array): Promise<Uint8Array>
  /** The key service. It is there if the database is oblivious and has its secret. */
  readonly evaluate?: Evaluate
}

/** Prepares a database for answering, for people who bring their own transport. */
export async function createResponder(
  database: Database,
  { authorize, onProgress }: ResponderOptions = {},
): Promise<Responder> {
  checkDatabase(database)
  const { description, path } = database
  const evaluate = await createKeyService({ description, path, secret: database.secret() }, authorize)
  const manifest = createManifest(description, 1)
  checkMemory(database.info.memoryBytes, 'the prepared database')
  const scheme = SCHEME_SERVERS[manifest.database.scheme]
  const [{ setup, firstBucket }] = manifest.shards
  const prepared = scheme.prepare(setup, symbolReader(manifest.code, database.items, firstBucket), {
    slotCount: 1,
    onProgress,
  })
  return {
    manifest: manifest.bytes,
    evaluate,
    async answer(query): Promise<Uint8Array> {
      const { id, payload } = await decodeQuery(manifest, query)
      return encodeAnswer(manifest, id, scheme.answer(setup, prepared, payload, 0))
    },
  }
}
