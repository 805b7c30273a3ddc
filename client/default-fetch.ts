// The global `fetch`, without the limit of 300 s that Node puts on a response. The client has timeouts of its own.
import type { Fetch } from './transport.js'

interface Dispatcher {
  isMockActive?: boolean
  dispatch(options: object, handler: object): boolean
}

/**
 * Returns the dispatcher that Node's `fetch` sends through. An app may have replaced it, for example to use a proxy.
 */
function globalDispatcher(version: number): Dispatcher | undefined {
  return (globalThis as Record<symbol, Dispatcher | undefined>)[
    Symbol.for(`undici.globalDispatcher.${version}`)
  ]
}

const dispatcher: Dispatcher = {
  get isMockActive() {
    return globalDispatcher(1)?.isMockActive
  },
  dispatch(options, handler) {
    const inner = ('onConnect' in handler ? undefined : globalDispatcher(2)) ?? globalDispatcher(1)
    return (inner as Dispatcher).dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler)
  },
}

/**
 * Only Node has a global dispatcher, and only after its first `fetch`. So the first request may keep Node's limit,
 * which does no harm, because that request is for a manifest.
 */
export const defaultFetch: Fetch = (url, init) =>
  fetch(url, globalDispatcher(1) ? ({ ...init, dispatcher } as RequestInit) : init)
