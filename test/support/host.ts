// A host of a signed database, and the clock that its clients go by.
import { onTestFinished, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { createResponder, openDatabase } from '../../server/index.js'
import { allowing } from './servers.js'

export const URLS = ['http://a.invalid', 'http://b.invalid']

/** Both servers of a two-server scheme, as a `fetch`. They can change what they hold. */
export async function hostFor(source, publicKey) {
  const host = {
    queries: 0,
    async hold(next) {
      const database = typeof next === 'string' ? await openDatabase(next) : next
      host.responder = await createResponder(database, allowing(database))
      host.urls = URLS.slice(0, database.info.serverCount)
    },
    async fetch(url, { body }) {
      if (!body) return new Response(host.manifest ?? host.responder.manifest)
      if (url.endsWith('evaluate')) return new Response(await host.responder.evaluate(body))
      host.queries++
      return host.responder.answer(body).then(
        (answer) => new Response(answer),
        ({ code }) => Response.json({ code, message: 'no' }, { status: 409 }),
      )
    },
    connect: (options) => connect(host.urls, { fetch: host.fetch, publicKey, retries: 1, ...options }),
  }
  await host.hold(source)
  return host
}

export function moveClock(ms) {
  vi.setSystemTime(Date.now() + ms)
  onTestFinished(() => vi.useRealTimers())
}
