// Fetches the manifest and the revision from a client's servers, and checks that the servers are distinct and agree.
import { hexToBytes } from '@noble/hashes/utils.js'
import { INSTANCE_HEADER, MANIFEST_ROUTE, queryRoute, REVISION_HEADER } from '../protocol/http.js'
import { infoOf, type Manifest, parseManifest } from '../protocol/manifest.js'
import {
  decodeRevision,
  oldestOf,
  type Revision,
  REVISION_BYTES,
  revisionOfCheckpoint,
} from '../protocol/revisions.js'
import { CHECKPOINT_BYTES } from '../protocol/authentication/checkpoint.js'
import { equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import { MAX_MANIFEST_BYTES } from '../src/base/limits.js'
import { times } from '../src/math/range.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'
import type { Transport } from './transport.js'
import { type Accept, askAccept } from './trust.js'
import { Verifier } from './verifier.js'
import { untilAborted } from './waiting.js'

/**
 * Returns a server's origin for comparison. The usual names of loopback count as one host, and a final dot is ignored.
 */
function originOf({ base }: Transport): string {
  const { protocol, hostname, port } = new URL(base)
  return `${protocol}//${hostname.replace(/\.$/, '').replace(/^(localhost|\[::1\])$/, '127.0.0.1')}:${port}`
}

function checkDistinct(names: readonly unknown[], fault: string): void {
  if (new Set(names).size === names.length) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `the URLs ${fault}, and a server that sees both queries learns what was asked`,
  )
}

export function checkServers(servers: readonly Transport[]): void {
  if (servers.length === 0) throw new PirError('INVALID_ARGUMENT', 'connect needs a URL')
  checkDistinct(servers.map(originOf), 'have the same origin')
}

/** A database as a client last saw it. */
export interface View {
  manifest: Manifest
  revision?: Revision
}

/** Returns the oldest revision that the responses' headers state, or undefined unless every response states one. */
function revisionIn(responses: readonly Response[]): Revision | undefined {
  const stated = responses.map(({ headers }) => headers.get(REVISION_HEADER) ?? '')
  if (!stated.every((text) => text.length === 2 * REVISION_BYTES && /^[\da-f]+$/.test(text))) return undefined
  return oldestOf(stated.map((text) => decodeRevision(hexToBytes(text))))
}

/**
 * Asks every shard of every server for its revision, and returns the oldest. It returns undefined if any does not say.
 */
export async function probeRevision(
  servers: readonly Transport[],
  shardCount: number,
  signal: AbortSignal,
): Promise<Revision | undefined> {
  const responses: Response[] = []
  const probe = {
    isProbe: true,
    maxBytes: 0,
    tooLong: 'SERVER_ERROR',
    signal,
    onResponse: (one: Response) => responses.push(one),
  } as const
  const asked = servers.flatMap((server) =>
    times(shardCount, (shard) => server.exchange({ route: queryRoute(shard), ...probe })),
  )
  return Promise.all(asked).then(
    () => revisionIn(responses),
    () => undefined,
  )
}

/** Fetches the manifest from every server. It throws unless they agree, any signature holds, and `accept` allows it. */
export async function fetchManifest(
  servers: readonly Transport[],
  { signal, accept }: { signal?: AbortSignal; accept?: Accept },
  verifier?: Verifier,
): Promise<View> {
  const seen = verifier?.seen
  const responses: Response[] = []
  const [first, ...others] = await Promise.all(
    servers.map((server, i) =>
      server.exchange({
        route: MANIFEST_ROUTE,
        maxBytes: MAX_MANIFEST_BYTES,
        tooLong: 'INVALID_MANIFEST',
        signal,
        onResponse: (response) => {
          responses[i] = response
        },
      }),
    ),
  )
  // Two URLs may lead to one server, which its instance header reveals. The check is skipped if a custom `fetch` sent
  // every request to another URL, because the app then does its own routing, as a test with a single server may.
  if (responses.some(({ url }, i) => !url || url.startsWith(`${servers[i].base}/`)))
    checkDistinct(
      responses.map(({ headers }) => headers.get(INSTANCE_HEADER)).filter(Boolean),
      'reach the same server',
    )
  const manifest = parseManifest(first)
  const { scheme } = manifest.database
  verifier?.checkSigner(manifest)
  const { serverCount } = SCHEME_MODELS[scheme]
  if (servers.length !== serverCount) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `the ${scheme} scheme takes ${serverCount === 1 ? 'one URL' : `the URLs of ${serverCount} servers`}, got ${servers.length}`,
    )
  }
  // The servers may be at different revisions, so a signed checkpoint is left out of the comparison.
  const end = manifest.signed ? -CHECKPOINT_BYTES : undefined
  if (!others.every((other) => equalBytes(other.subarray(0, end), first.subarray(0, end)))) {
    throw new PirError(
      'VERSION_MISMATCH',
      'the servers hold different versions of the database; both must serve copies of one file',
    )
  }
  const revision = manifest.signed
    ? oldestOf([first, ...others].map((bytes) => revisionOfCheckpoint(bytes.slice(end))))
    : manifest.database.updates && revisionIn(responses)
  await verifier?.checkCheckpoint(manifest, revision, seen)
  await untilAborted(async () => askAccept(infoOf(manifest, revision, !!verifier), accept), signal)
  return { manifest, revision }
}
