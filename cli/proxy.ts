// The proxy variables of the environment, read as curl reads them. Node's own fetch ignores them.
import { BlockList, isIP } from 'node:net'
import type { Dispatcher, RequestInit as ProxiedInit } from 'undici'
import { defaultFetch } from '../client/default-fetch.js'
import type { Fetch } from '../client/transport.js'
import { EVALUATE_ROUTE } from '../protocol/http.js'
import { messageOf, PirError } from '../src/base/errors.js'

type Environment = Readonly<Partial<Record<string, string>>>

/** The first of the named variables that is set. Each name is tried in lower case and then in upper case. */
function variable(environment: Environment, ...names: string[]): { name: string; value: string } | undefined {
  return names
    .flatMap((name) => [name.toLowerCase(), name])
    .map((name) => ({ name, value: environment[name]?.trim() ?? '' }))
    .find(({ value }) => value !== '')
}

function inSubnet(host: string, network: string, prefix: string | undefined): boolean {
  const [family, bits] = isIP(network) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  if (isIP(host) !== isIP(network) || Number(prefix) > bits) return false
  const subnet = new BlockList()
  subnet.addSubnet(network, Number(prefix ?? bits), family)
  return subnet.check(host, family)
}

/**
 * Whether an entry of NO_PROXY matches a URL. An entry is `*`, a domain with its subdomains, an address or a
 * subnet, and may name a port.
 */
function isExempt(url: URL, entry: string): boolean {
  if (entry === '*') return true
  const bare = (name: string): string => name.replace(/^\*?\.|\.$|[[\]]/g, '')
  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? []
  if (port !== undefined && port !== (url.port || (url.protocol === 'https:' ? '443' : '80'))) return false
  const [, pattern = '', prefix] = /^([^/]+)(?:\/(\d+))?$/.exec(bare(name)) ?? []
  const host = bare(url.hostname)
  if (isIP(pattern)) return inSubnet(host, pattern, prefix)
  return pattern !== '' && (host === pattern || (!isIP(host) && host.endsWith(`.${pattern}`)))
}

/** The proxy to use for a URL, if any. Errors never quote the proxy's URL, because it may hold a password. */
export function proxyFor(url: URL, environment: Environment): URL | undefined {
  const proxy = variable(environment, url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY', 'ALL_PROXY')
  const exemptions =
    variable(environment, 'NO_PROXY')
      ?.value.toLowerCase()
      .split(/[\s,]+/) ?? []
  if (!proxy || exemptions.some((entry) => isExempt(url, entry))) return undefined
  const text = proxy.value.includes('://') ? proxy.value : `http://${proxy.value}`
  if (!URL.canParse(text)) throw new PirError('INVALID_ARGUMENT', `${proxy.name} is not a URL`)
  const parsed = new URL(text)
  if (['http:', 'https:'].includes(parsed.protocol)) return parsed
  throw new PirError(
    'INVALID_ARGUMENT',
    `${proxy.name} names a ${parsed.protocol.slice(0, -1)} proxy, and batchpir can use only http and https ones; ` +
      `to connect directly, add ${url.hostname} to NO_PROXY`,
  )
}

/**
 * A fetch that uses the environment's proxies. If a proxy fails, it never falls back to a direct connection.
 */
export function proxiedFetch(onNotice: (text: string) => void): Fetch {
  const agents = new Map<string, Dispatcher>()
  const plainHttpOrigins = new Set<string>()
  return async (text, init) => {
    const url = new URL(text)
    const proxy = proxyFor(url, process.env)
    if (!proxy) return defaultFetch(text, init)
    const isForKeys = url.pathname.endsWith(EVALUATE_ROUTE)
    if (url.protocol === 'http:' && !isForKeys && !plainHttpOrigins.has(url.origin)) {
      plainHttpOrigins.add(url.origin)
      if (plainHttpOrigins.size === 2)
        onNotice(
          'the proxy can read the requests to more than one server, and so learn what was asked; use https URLs',
        )
    }
    const undici = await import('undici')
    // Plain HTTP is not tunnelled, because many proxies tunnel only to port 443. The client has its own
    // timeouts, so undici's are turned off. That is done for each request, because the agent's settings do
    // not apply to requests that are not tunnelled.
    const dispatcher =
      agents.get(proxy.href) ??
      new undici.ProxyAgent({ uri: proxy.href, proxyTunnel: false }).compose(
        (dispatch) => (request, handler) =>
          dispatch({ ...request, headersTimeout: 0, bodyTimeout: 0 }, handler),
      )
    agents.set(proxy.href, dispatcher)
    try {
      return (await undici.fetch(text, { ...(init as ProxiedInit), dispatcher })) as unknown as Response
    } catch (error) {
      let cause = error
      while (cause instanceof Error && cause.cause instanceof Error) cause = cause.cause
      throw new PirError(
        'NETWORK',
        `cannot reach ${text} through the proxy ${proxy.host}: ${messageOf(cause)}`,
      )
    }
  }
}
