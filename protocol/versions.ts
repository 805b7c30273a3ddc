// Protocol versions. Each feature of a database needs some version, and the database has the highest among its features.
// That number is both its file's format and its manifest's protocol, so an older release can say that the database is newer.
//
// Codes, schemes, packings and authenticators each state the version that they need.
import type { Bytes } from '../src/base/bytes.js'
import { MAX_MANIFEST_BYTES } from '../src/base/limits.js'
import { protocolVersionOfCode } from '../src/codes/catalogue/families.js'
import { readerOf } from '../src/packing/readers.js'
import type { ShardParameters } from '../src/pir/planner.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'
import { authenticatorOf } from './authentication/authenticators.js'
import type { Description } from './description.js'
import { decode, encode, encodeSorted } from './msgpack.js'
import { CHECKPOINT_BYTES } from './authentication/checkpoint.js'

export const NEWEST_PROTOCOL_VERSION = 5

/** The version that a description needs, or the part of a description that is settled so far. */
export function protocolVersionOf(database: Partial<Description>): number {
  const { code, scheme, packing, format } = database
  return Math.max(
    code === undefined ? 1 : protocolVersionOfCode(code),
    (scheme && SCHEME_MODELS[scheme].protocolVersion) ?? 1,
    packing ? readerOf(packing).protocolVersion(packing) : 1,
    format?.keyFields || format?.multiple ? 2 : 1,
    authenticatorOf(database)?.protocolVersion ?? 1,
  )
}

// A manifest of protocol 1 may offer two forms of query. Clients of protocol 1 refuse any unknown field, but accept a
// repeated key and use its last value. So the manifest holds `shards` twice: first the newer form, and then the
// fallback. The same bytes then suit every client, over any transport.
//
// MessagePack libraries cannot write or read a repeated key. So the map is handled as an array of its keys and values,
// which differs from it only in the first byte.

const FIXED_MAP = 0x80
const FIXED_ARRAY = 0x90
/** The most entries whose keys and values fit an array with a one-byte header. */
const MAX_ENTRIES = 7

export function serializeBothForms(database: Description, newer: unknown, older: unknown): Bytes {
  const both = encode(['protocol', 1, 'database', database, 'shards', newer, 'shards', older])
  both[0] = FIXED_MAP + 4
  return both
}

export function serializeManifest(database: Description, forms: readonly ShardParameters[]): Bytes {
  const newer = forms.map(({ parameters }) => parameters)
  const shards = forms.map(({ parameters, fallback = parameters }) => fallback)
  // The signed checkpoint comes last and is left out of the manifest hash, so that revisions can share one hash.
  if (database.signed)
    return encode({
      protocol: protocolVersionOf(database),
      database: encodeSorted(database),
      shards,
      head: new Uint8Array(CHECKPOINT_BYTES),
    })
  const both = forms.some(({ fallback }) => fallback) && serializeBothForms(database, newer, shards)
  return both && both.length <= MAX_MANIFEST_BYTES
    ? both
    : encode({ protocol: protocolVersionOf(database), database, shards })
}

/** Returns the parameters of the newer form of query, if the manifest holds `shards` twice. */
export function newerShardsOf(manifest: Uint8Array): unknown {
  const count = manifest[0] - FIXED_MAP
  if (!(count > 0 && count <= MAX_ENTRIES)) return undefined
  const copy = new Uint8Array(manifest)
  copy[0] = FIXED_ARRAY + 2 * count
  const items = decode(copy, 'INVALID_MANIFEST', 'the manifest') as unknown[]
  return items.filter((_, i) => i % 2 === 1 && items[i - 1] === 'shards').at(-2)
}
