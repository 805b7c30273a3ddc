// From a query's message to its answer's. It runs where the scan does, so that large messages stay on one thread.
import { createHash } from 'node:crypto'
import { checkChecksum, encodeAnswer, openQuery, type Terms } from '../../protocol/messages.js'
import { encodeRevision, ID_BYTES, pinOf, type Revision } from '../../protocol/revisions.js'
import { type Bytes, equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import type { SchemeName } from '../../src/schemes/models.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'

/** One shard, ready to answer. Posting it to another thread shares the prepared data. */
export interface Answerer {
  terms: Terms
  scheme: SchemeName
  prepared: unknown
}

/** Unlike Web Crypto, this makes no copy. */
function sha256(bytes: Uint8Array): Uint8Array {
  return createHash('sha256').update(bytes).digest()
}

/** `revision` is the one that the prepared data is at, if it is updatable. */
export function respond(
  { terms, scheme, prepared }: Answerer,
  message: Uint8Array,
  slot: number,
  revision?: Revision,
): Bytes {
  const { id, form, payload } = openQuery(terms, message)
  checkChecksum(sha256(payload), id.checksum, 'query')
  const pin = revision && pinOf(payload)
  if (pin && !equalBytes(pin, revision.id))
    throw new PirError('VERSION_MISMATCH', 'the server does not have the revision that was asked for')
  const bare = SCHEME_SERVERS[scheme].answer(
    form.setup,
    prepared,
    payload.subarray(revision ? ID_BYTES : 0),
    slot,
  )
  const answer = revision ? Buffer.concat([encodeRevision(revision), bare]) : bare
  return encodeAnswer(terms, id, answer, sha256(answer))
}
