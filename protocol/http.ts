// How the messages map onto HTTP. An error's body is JSON: `{ "code": PirErrorCode, "message": string }`.
import type { PirErrorCode } from '../src/base/errors.js'

export const CONTENT_TYPE = 'application/vnd.msgpack'

/** A random name that each running server sends with its manifest, by which a client spots two URLs of one server. */
export const INSTANCE_HEADER = 'batchpir-instance'

/**
 * The header that states an updatable database's latest revision, encoded as in an answer and written in hexadecimal.
 */
export const REVISION_HEADER = 'batchpir-revision'

export const MANIFEST_ROUTE = '/v1/manifest'

export const EVALUATE_ROUTE = '/v1/evaluate'

export function queryRoute(shard: number | ':shard'): string {
  return `/v1/shards/${shard}/query`
}

/** The HTTP status of each error that a server reports under its own code. It reports any other error as a 500. */
export const ERROR_STATUS: Readonly<Partial<Record<PirErrorCode, number>>> = {
  INVALID_REQUEST: 400,
  UNSUPPORTED_VERSION: 400,
  UNAUTHORIZED: 401,
  VERSION_MISMATCH: 409,
  UNAVAILABLE: 503,
}

/** A key request's place among those of its call. */
export interface Call {
  /** The number of this request's batch, counting from 0. */
  batch: number
  /** How many batches the call has. */
  batches: number
}

/**
 * Returns the content type for a key request, with its place in the call as parameters. Older servers ignore such
 * parameters, whereas their CORS rules would block a new header.
 */
export function encodeCall({ batch, batches }: Call): string {
  return batches > 1 ? `${CONTENT_TYPE}; batch=${batch}; batches=${batches}` : CONTENT_TYPE
}

export function decodeCall(contentType = ''): Call | undefined {
  const [batch, batches] =
    /;\s*batch=(\d{1,9})\s*;\s*batches=(\d{1,9})\s*(?:;|$)/.exec(contentType)?.slice(1).map(Number) ?? []
  return batch < batches ? { batch, batches } : undefined
}
