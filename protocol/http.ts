// How the messages map onto HTTP. An error's body is JSON: `{ "code": PirErrorCode, "message": string }`.
import type { PirErrorCode } from '../src/base/errors.js'

export const CONTENT_TYPE = 'application/vnd.msgpack'

/** A random name that each running server sends with its manifest, by which a client spots two URLs of one server. */
export const INSTANCE_HEADER = 'batchpir-instance'

/** With an updatable database's manifest: its latest revision in hexadecimal, as an answer would state it. */
export const REVISION_HEADER = 'batchpir-revision'

export const MANIFEST_ROUTE = '/v1/manifest'

export const EVALUATE_ROUTE = '/v1/evaluate'

export function queryRoute(shard: number | ':shard'): string {
  return `/v1/shards/${shard}/query`
}

/** The errors that a server reports as they are. Any other is its own fault, and a 500. */
export const ERROR_STATUS: Readonly<Partial<Record<PirErrorCode, number>>> = {
  INVALID_REQUEST: 400,
  UNSUPPORTED_VERSION: 400,
  UNAUTHORIZED: 401,
  VERSION_MISMATCH: 409,
  UNAVAILABLE: 503,
}

/** A key request's place among those of its call. */
export interface Call {
  /** From 0. */
  batch: number
  batches: number
}

/** These go as parameters of the content type, which released servers ignore, and which their CORS rules let through. */
export function encodeCall({ batch, batches }: Call): string {
  return batches > 1 ? `${CONTENT_TYPE}; batch=${batch}; batches=${batches}` : CONTENT_TYPE
}

export function decodeCall(contentType = ''): Call | undefined {
  const [batch, batches] =
    /;\s*batch=(\d{1,9})\s*;\s*batches=(\d{1,9})\s*(?:;|$)/.exec(contentType)?.slice(1).map(Number) ?? []
  return batch < batches ? { batch, batches } : undefined
}
