// Servers that exist only as a `fetch`, follow a script, and note all that they see.
import { createHash } from 'node:crypto'
import { connect } from '../../client/index.js'
import { parseManifest } from '../../protocol/manifest.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { createResponder } from '../../server/index.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, range } from './data.js'
import { buildForTest } from './servers.js'

/** One build, ready to answer. `damage` may change its items first. */
export async function versionOf(records, options, damage) {
  const database = await buildForTest(records, options)
  damage?.(database.items)
  const paid = new Set()
  const authorize = database.info.oblivious ? ({ requestId }) => !!paid.add(requestId) : undefined
  const responder = await createResponder(database, { authorize })
  return { ...responder, paid, info: database.info, code: parseManifest(responder.manifest).tables[0].code }
}

export const refusal = (status, code) => Response.json({ code, message: 'no' }, { status })
export const stale = () => refusal(409, 'VERSION_MISMATCH')

/** An answer with another payload, and the checksum to match. */
export function forged(answer, change) {
  const fields = decode(answer)
  const payload = change(fields.payload.slice())
  return new Response(encode({ ...fields, payload, checksum: createHash('sha256').update(payload).digest() }))
}

/**
 * Each fetch of the manifest moves on to the next of `versions`, and the last stays. `meddle` may answer a POST in the
 * first server's place, given how many came before under this version and in all, and the honest answer.
 */
export function scriptedServers(versions, meddle = () => undefined) {
  const urls = range(SCHEME_MODELS[versions[0].info.scheme].serverCount).map((i) => `http://s${i}.invalid`)
  const servers = urls.map(() => ({ stage: -1, round: 0, total: 0, seen: [] }))
  async function fetch(url, { method, headers, body }) {
    const { origin, pathname } = new URL(url)
    const server = servers[urls.indexOf(origin)]
    server.seen.push([method, pathname, headers, body?.length])
    if (!body) Object.assign(server, { stage: server.stage + 1, round: 0 })
    const version = versions[Math.min(server.stage, versions.length - 1)]
    if (!body) return new Response(version.manifest)
    const isKeys = pathname.endsWith('/evaluate')
    const turn = { ...server, isKeys, honest: () => (isKeys ? version.evaluate(body) : version.answer(body)) }
    if (!isKeys) [server.round, server.total] = [server.round + 1, server.total + 1]
    return (server === servers[0] && (await meddle(turn))) || new Response(await turn.honest())
  }
  return { urls, fetch, view: () => servers.map(({ seen }) => seen) }
}

/** What the servers saw of one call, and how it ended: records in hex, or an error's code. */
export async function observe(versions, meddle, asked, options) {
  const { urls, fetch, view } = scriptedServers(versions, meddle)
  const client = await connect(urls, { fetch, retries: 2, ...options })
  const outcome = await (client.info.keyed ? client.lookup(asked) : client.get(asked)).then(
    hex,
    ({ code }) => code,
  )
  const rounds = view()[0].filter(([, path]) => path.endsWith('/query')).length
  return { view: view(), rounds, outcome, client }
}

/** Records that the code cannot serve together, found as a server that knows the seed would. */
export function crowdedBatch(code) {
  const bucketOf = (record) => code.plan([record])[0][0].bucket
  const neighbours = range(code.recordCount).filter((record) => bucketOf(record) === bucketOf(0))
  return neighbours.slice(0, code.batchSize)
}
