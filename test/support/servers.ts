// Servers and clients for one test, closed when it ends.
import { expect, onTestFinished } from 'vitest'
import { connect, createCodec } from '../../client/index.js'
import { buildDatabase, createResponder, serve } from '../../server/index.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { range } from './data.js'

/** Options that let anyone in. */
export const allowing = ({ info }) => (info.oblivious ? { authorize: () => true } : {})

export async function serveForTest(database, options = {}) {
  const server = await serve(database, { port: 0, threads: 1, ...options })
  onTestFinished(() => server.close())
  return server
}

/** A fetch that logs each exchange, and lets `alter` change the request, the response or the servers. */
export function watchedFetch(origins = []) {
  const watcher = {
    origins,
    log: [],
    alter: {},
    async fetch(url, init) {
      const sent = init.body && (watcher.alter.request?.(init.body.slice()) ?? init.body)
      const entry = { url, method: init.method ?? 'GET', headers: init.headers, sent }
      watcher.log.push(entry)
      const { origin, pathname } = new URL(url)
      const target = watcher.alter.redirect?.[watcher.origins.indexOf(origin)] ?? origin
      const response = await fetch(target + pathname, { ...init, body: sent })
      entry.received = new Uint8Array(await response.arrayBuffer())
      const body = (sent && response.ok && watcher.alter.response?.(entry.received.slice())) || entry.received
      return new Response(response.status === 204 ? null : body, {
        status: response.status,
        headers: response.headers,
      })
    },
    /** All that an observer learns from the exchanges since the last call. */
    view: () =>
      watcher.log
        .splice(0)
        .map(({ url, method, headers, sent, received }) => [
          url,
          method,
          headers,
          sent?.length,
          received.length,
        ]),
  }
  return watcher
}

/** Paillier gets its smallest keys, to save time. */
export const buildForTest = (records, options = {}) =>
  buildDatabase(records, { ...(options.scheme === 'paillier' && { keyBits: 2048 }), ...options })

/** Fetches keys or indices with no HTTP and no threads, which take longer to start than a small batch takes. */
export async function fetchInProcess(database, names) {
  const { manifest, answer, evaluate } = await createResponder(database, allowing(database))
  const { keyed, batchSize, serverCount } = database.info
  const codec = createCodec(manifest, { serverCount, evaluate })
  const found = []
  for (let first = 0; first < names.length; first += batchSize) {
    const query = await codec[keyed ? 'lookup' : 'get'](names.slice(first, first + batchSize))
    found.push(...(await query.decode(await Promise.all(query.messages.map(({ body }) => answer(body))))))
  }
  return found
}

/** Builds, serves and connects. */
export async function deploy(records, options = {}) {
  const database = await buildForTest(records, options)
  const servers = await Promise.all(
    range(SCHEME_MODELS[database.info.scheme].serverCount).map(() =>
      serveForTest(database, allowing(database)),
    ),
  )
  const urls = servers.map(({ url }) => url)
  const watcher = watchedFetch(urls)
  const client = await connect(urls, { fetch: watcher.fetch })
  watcher.view()
  return { database, urls, client, watcher }
}

export const failure = (code, message = /./) => ({
  name: 'PirError',
  code,
  message: expect.stringMatching(message),
})

export function thrownBy(work) {
  try {
    work()
  } catch (error) {
    return error
  }
  return undefined
}

/** The threads that start from now on. */
export function watchWorkers() {
  const workers = []
  const note = (worker) => workers.push(worker)
  process.on('worker', note)
  onTestFinished(() => process.off('worker', note))
  return workers
}
