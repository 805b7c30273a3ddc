import type { Description } from '../protocol/description.js'
import { queryRoute } from '../protocol/http.js'
import { type DatabaseInfo, infoOf, type Manifest } from '../protocol/manifest.js'
import { FRAMING_BYTES } from '../protocol/messages.js'
import { type ParsedRecord, parseRecord } from '../protocol/record-format.js'
import { PirError } from '../src/errors.js'
import type { Wanted } from '../src/packing/packing.js'
import { encryptRound, planRounds } from './round.js'
import { checkServers, fetchManifest } from './servers.js'
import { type Fetch, Transport } from './transport.js'
import { listOf, wantIndices, wantKeys } from './wanted.js'

export interface ConnectOptions {
  /** Carries all of the client's traffic, in place of the global `fetch`. */
  fetch?: Fetch
}

export interface Client {
  /** The database as the client last saw it. */
  readonly info: DatabaseInfo
  /** The records at `indices`, in that order. More than one batch takes several rounds. */
  get(indices: Iterable<number>): Promise<Uint8Array[]>
  /** The values of `keys`, in that order, with undefined for a key that is absent. */
  lookup(keys: Iterable<string>): Promise<(Uint8Array | undefined)[]>
  /** A record as `info.format` describes it: bytes, text, JSON text, a row by column name, or true for a member. */
  parse(record: Uint8Array): ParsedRecord
}

const MAX_REFRESHES = 3

class HttpClient implements Client {
  constructor(
    private readonly servers: readonly Transport[],
    private manifest: Manifest,
  ) {}

  get info(): DatabaseInfo {
    return infoOf(this.manifest)
  }

  async get(indices: Iterable<number>): Promise<Uint8Array[]> {
    const list = listOf('indices', indices)
    return this.retrieve((database) => wantIndices(database, list))
  }

  async lookup(keys: Iterable<string>): Promise<(Uint8Array | undefined)[]> {
    const list = listOf('keys', keys)
    return this.retrieve((database) => wantKeys(database, list))
  }

  parse(record: Uint8Array): ParsedRecord {
    return parseRecord(this.manifest.database.format, record)
  }

  /** Starts over if the database changes on the way, so that all results come from one version. */
  private async retrieve<T>(locate: (database: Description) => Wanted<T>[]): Promise<T[]> {
    for (let refreshes = 0; ; refreshes++) {
      try {
        return await this.runRounds(this.manifest, locate(this.manifest.database))
      } catch (error) {
        if (!(error instanceof PirError) || error.code !== 'VERSION_MISMATCH' || refreshes === MAX_REFRESHES)
          throw error
        this.manifest = await fetchManifest(this.servers)
      }
    }
  }

  private async runRounds<T>(manifest: Manifest, wanted: Wanted<T>[]): Promise<T[]> {
    const results: T[] = []
    for (const round of planRounds(manifest, wanted)) {
      const query = await encryptRound(manifest, round)
      const answers = query.messages.map(({ server, shard, body }) => {
        const maxBytes = manifest.shards[shard].cost.answerBytes + FRAMING_BYTES
        return this.servers[server].exchange({
          route: queryRoute(shard),
          body,
          maxBytes,
          tooLong: 'DECODING_FAILED',
        })
      })
      results.push(...(await query.decode(await Promise.all(answers))))
    }
    return results
  }
}

/** Fetches and checks a server's manifest. The XOR scheme takes the URLs of its two servers. */
export async function connect(
  urls: string | URL | readonly (string | URL)[],
  options: ConnectOptions = {},
): Promise<Client> {
  const servers = [urls]
    .flat()
    .map((url) => new Transport(url, options.fetch ?? ((input, init) => fetch(input, init))))
  checkServers(servers)
  return new HttpClient(servers, await fetchManifest(servers))
}
