// The client's steps on bytes, with no transport.
import { type DatabaseInfo, infoOf, parseManifest } from '../protocol/manifest.js'
import { PirError } from '../src/errors.js'
import type { Wanted } from '../src/packing/packing.js'
import { encryptRound, planRounds, type Query } from './round.js'
import { listOf, wantIndices, wantKeys } from './wanted.js'

export interface Codec {
  readonly info: DatabaseInfo
  /** The query for up to one batch of indices. */
  get(indices: Iterable<number>): Promise<Query<Uint8Array>>
  /** The query for up to one batch of keys. */
  lookup(keys: Iterable<string>): Promise<Query<Uint8Array | undefined>>
}

/** Checks a manifest and makes queries from it, for people who bring their own transport. */
export function createCodec(manifestBytes: Uint8Array): Codec {
  const manifest = parseManifest(manifestBytes)
  const { database } = manifest
  const queryFor = <T>(wanted: Wanted<T>[]): Promise<Query<T>> => {
    if (wanted.length > database.batchSize) {
      throw new PirError(
        'INVALID_ARGUMENT',
        `one query holds ${database.batchSize} records at most, got ${wanted.length}`,
      )
    }
    return encryptRound(manifest, planRounds(manifest, wanted)[0])
  }
  return {
    info: infoOf(manifest),
    get: async (indices) => queryFor(wantIndices(database, listOf('indices', indices))),
    lookup: async (keys) => queryFor(wantKeys(database, listOf('keys', keys))),
  }
}
