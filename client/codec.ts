// The client's steps on bytes, with no transport.
import { type DatabaseInfo, infoOf, parseManifest } from '../protocol/manifest.js'
import { PirError } from '../src/errors.js'
import type { KeyService } from './blinding.js'
import { encryptRound, type Query } from './round.js'
import { listOf, type Request, requestIndices, requestKeys } from './wanted.js'

export interface CodecOptions {
  /** For an oblivious database: carries a request to the responder's `evaluate`, and returns its answer. */
  evaluate?: KeyService
}

export interface Codec {
  readonly info: DatabaseInfo
  /** The query for up to one batch of indices. */
  get(indices: Iterable<number>): Promise<Query<Uint8Array>>
  /** The query for up to one batch of keys. */
  lookup(keys: Iterable<string>): Promise<Query<Uint8Array | undefined>>
}

function noKeyService(): never {
  throw new PirError('INVALID_ARGUMENT', 'an oblivious database needs the evaluate option of createCodec')
}

/** Checks a manifest and makes queries from it, for people who bring their own transport. */
export function createCodec(
  manifestBytes: Uint8Array,
  { evaluate = noKeyService }: CodecOptions = {},
): Codec {
  const manifest = parseManifest(manifestBytes)
  const { batchSize } = manifest.database
  async function queryFor<A, T>(asked: A[], request: (asked: A[]) => Request<T>): Promise<Query<T>> {
    if (asked.length > batchSize)
      throw new PirError(
        'INVALID_ARGUMENT',
        `one query holds ${batchSize} records at most, got ${asked.length}`,
      )
    const [round] = await request(asked)(manifest, evaluate)
    return encryptRound(manifest, round)
  }
  return {
    info: infoOf(manifest),
    get: async (indices) => queryFor(listOf('indices', indices), requestIndices),
    lookup: async (keys) => queryFor(listOf('keys', keys), requestKeys),
  }
}
