// The global fetch, without the limit of 300 s that Node's puts on a response. The client keeps its own time.
import type { Fetch } from './transport.js'

interface Dispatcher {
  isMockActive?: boolean
  dispatch(options: object, handler: object): boolean
}

/** Node's fetch sends through the dispatcher under one of these names, which an app may have replaced with a proxy's. */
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

/** The dispatcher appears with the first fetch, which is for a manifest, and never anywhere but in Node. */
export const defaultFetch: Fetch = (url, init) =>
  fetch(url, globalDispatcher(1) ? ({ ...init, dispatcher } as RequestInit) : init)
