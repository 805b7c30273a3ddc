// HTTP exchanges with one server: bounded in size, in time and in retries.
import { CONTENT_TYPE, ERROR_STATUS } from '../protocol/http.js'
import { messageOf, PirError, type PirErrorCode, show } from '../src/base/errors.js'
import { backoffMs, sleep, untilAborted } from './waiting.js'

/**
 * The part of the global `fetch` that the client uses. A replacement should pass on all of `init`, which also turns
 * redirects off.
 *
 * @param url - The URL of the request.
 * @param init - The request's method, headers, body, signal and redirect mode.
 * @returns The server's response.
 */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>

export const DEFAULT_RETRIES = 4
/** By default, a server that has answered before is retried for this long, to outlast a restart. */
const RESTART_MS = 15_000
const MAX_ERROR_BYTES = 4096
const BASE_TIMEOUT_MS = 30_000
/** The slowest link that the default timeout allows for. */
const SLOW_BYTES_PER_MS = 50
/** How much slower than the cost model a server may be before the default timeout gives up on it. */
const SLOW_SERVER_FACTOR = 20
/**
 * A query that times out is not retried if its scan was expected to take longer than this, because a retry would start
 * the scan again and time out again.
 */
const LONG_SCAN_MS = 5000
const MAX_RETRY_AFTER_MS = 10_000
const REDIRECTS = [301, 302, 303, 307, 308]
const TRANSIENT: readonly PirErrorCode[] = ['NETWORK', 'TIMEOUT', 'UNAVAILABLE']
/** The error code for each HTTP status, for a response whose body has no code, such as a proxy's error page. */
const STATUS_CODES: Partial<Record<number, PirErrorCode>> = {
  401: 'UNAUTHORIZED',
  403: 'UNAUTHORIZED',
  408: 'TIMEOUT',
  429: 'UNAVAILABLE',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'TIMEOUT',
}

/** How long to wait for a server, and how often to try again. */
export interface RetryOptions {
  /**
   * The time limit for one attempt at one request, in milliseconds. The default is 30 s, plus an allowance for large or
   * slow batches.
   */
  timeoutMs?: number
  /**
   * How many times a request is sent again after a network fault, a timeout or an overloaded server, from 0 to 100. By
   * default the client retries 4 times, and keeps trying for 15 s if the server has answered before. Setting this
   * option replaces both defaults.
   */
  retries?: number
}

export interface HttpRequest {
  route: string
  /** Makes it an OPTIONS request, which is sent only for the response's headers and is never retried. */
  isProbe?: boolean
  body?: Uint8Array
  contentType?: string
  /** Returns the bearer token. It is called before each attempt. */
  token?: () => Promise<string | undefined>
  /** The longest response body to accept. */
  maxBytes: number
  /** The error code for a response that is longer than `maxBytes`. */
  tooLong: PirErrorCode
  /** How long the cost model expects the server to work. */
  scanMs?: number
  signal?: AbortSignal
  onResponse?: (response: Response) => unknown
}

/** A failure that sending the request again would only repeat. */
class FinalError extends PirError {}

function checkNoRedirect(url: string, { type, status, redirected, headers, body }: Response): void {
  if (type !== 'opaqueredirect' && !redirected && !REDIRECTS.includes(status)) return
  void body?.cancel().catch(() => undefined)
  const location = headers.get('location')
  throw new FinalError(
    'NETWORK',
    `${url} answered with a redirect${location ? ` to ${show(location)}` : ''}, which the client never follows; give it the final URL`,
  )
}

/** Reads a response's body. It returns undefined as soon as the body is longer than `maxBytes`. */
async function readBody(response: Response, maxBytes: number): Promise<Uint8Array | undefined> {
  const reader = response.body?.getReader()
  const chunks: Uint8Array<ArrayBuffer>[] = []
  let length = 0
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    length += chunk.value.length
    if (length > maxBytes) {
      void reader?.cancel().catch(() => undefined)
      return undefined
    }
    chunks.push(chunk.value)
  }
  const body = new Uint8Array(length)
  let offset = 0
  for (const chunk of chunks) {
    body.set(chunk, offset)
    offset += chunk.length
  }
  return body
}

function refusalOf(url: string, status: number, body: Uint8Array | undefined): PirError {
  try {
    const { code, message } = JSON.parse(new TextDecoder().decode(body)) as Record<string, unknown>
    // A request has exactly the size that its manifest implies. If it is too large, the server has another manifest.
    if (status === 413 && code === 'INVALID_REQUEST')
      return new PirError('VERSION_MISMATCH', `${url} refused the request as too large`)
    if (typeof code === 'string' && typeof message === 'string') {
      const known = Object.hasOwn(ERROR_STATUS, code) ? (code as PirErrorCode) : 'SERVER_ERROR'
      return new PirError(known, `${url} answered ${status}: ${message}`)
    }
  } catch {
    // Proxies and other servers have error pages of their own.
  }
  const hint =
    { 404: '; is it a batchpir server?', 413: '; does a proxy limit the size of requests?' }[status] ?? ''
  return new PirError(STATUS_CODES[status] ?? 'SERVER_ERROR', `${url} answered ${status}${hint}`)
}

function methodOf({ body, isProbe }: HttpRequest): string {
  if (body) return 'POST'
  return isProbe ? 'OPTIONS' : 'GET'
}

export class Transport {
  readonly base: string
  private hasAnswered = false

  constructor(
    url: string | URL,
    private readonly fetch: Fetch,
    private readonly retryOptions: RetryOptions = {},
  ) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined
    if (!parsed || !['http:', 'https:'].includes(parsed.protocol)) {
      throw new PirError(
        'INVALID_ARGUMENT',
        `a server's URL must start with http:// or https://, got ${show(url)}`,
      )
    }
    if (parsed.username || parsed.password) {
      throw new PirError(
        'INVALID_ARGUMENT',
        "a server's URL cannot carry a password; add it in the fetch option",
      )
    }
    this.base = parsed.origin + parsed.pathname.replace(/\/+$/, '')
  }

  /**
   * Sends a request, with retries, and returns the response's body. A retry sends the very same bytes, so it tells the
   * server nothing new and spends no more of a grant.
   */
  async exchange(exchange: HttpRequest): Promise<Uint8Array> {
    const { retries } = this.retryOptions
    let failedAt: number | undefined
    for (let attempt = 0; ; attempt++) {
      const retryAfter = { waitMs: 0 }
      try {
        const body = await this.attempt(exchange, retryAfter)
        this.hasAnswered = true
        return body
      } catch (error) {
        let leftMs = 0
        if (retries === undefined && this.hasAnswered) {
          failedAt ??= performance.now()
          leftMs = failedAt + RESTART_MS - performance.now()
        }
        const mayRetry =
          !exchange.isProbe && !(error instanceof FinalError) && TRANSIENT.includes((error as PirError).code)
        const hasRetries = attempt < (retries ?? DEFAULT_RETRIES)
        if (!mayRetry || !(hasRetries || leftMs > 0)) throw error
        await sleep(
          Math.min(retryAfter.waitMs + backoffMs(attempt), hasRetries ? Infinity : leftMs),
          exchange.signal,
        )
      }
    }
  }

  private async attempt(exchange: HttpRequest, retryAfter: { waitMs: number }): Promise<Uint8Array> {
    const { route, body, contentType = CONTENT_TYPE, maxBytes, tooLong, scanMs = 0 } = exchange
    const url = this.base + route
    const transferMs = body ? (body.length + maxBytes) / SLOW_BYTES_PER_MS : 0
    const timeoutMs = Math.min(
      2 ** 31 - 1,
      Math.ceil(this.retryOptions.timeoutMs ?? BASE_TIMEOUT_MS + SLOW_SERVER_FACTOR * scanMs + transferMs),
    )
    const { fetch } = this
    const send = async (signal: AbortSignal): Promise<Uint8Array> => {
      const token = exchange.token && (await exchange.token())
      const headers = {
        ...(body && { 'content-type': contentType }),
        ...(token && { authorization: `Bearer ${token}` }),
      }
      // A redirect could bring both halves of a two-server query to one server.
      const response = await fetch(url, {
        method: methodOf(exchange),
        headers,
        body: body as BodyInit,
        redirect: 'manual',
        signal,
      })
      checkNoRedirect(url, response)
      exchange.onResponse?.(response)
      retryAfter.waitMs = Math.min(
        MAX_RETRY_AFTER_MS,
        1000 * Math.max(0, Number(response.headers.get('retry-after')) || 0),
      )
      if (!response.ok) throw refusalOf(url, response.status, await readBody(response, MAX_ERROR_BYTES))
      const bytes = await readBody(response, maxBytes)
      if (!bytes) throw new PirError(tooLong, `${url} sent more than the ${maxBytes} bytes that it should`)
      return bytes
    }
    const startedAt = performance.now()
    const controller = new AbortController()
    const timer = setTimeout(
      () => controller.abort(new PirError('TIMEOUT', `${url} did not answer in ${timeoutMs} ms`)),
      timeoutMs,
    )
    try {
      return await untilAborted(
        () => untilAborted(() => send(controller.signal), controller.signal),
        exchange.signal,
      )
    } catch (cause) {
      controller.abort()
      const waitedMs = performance.now() - startedAt
      const ranOut =
        (cause as PirError)?.code === 'TIMEOUT' ||
        /HEADERS_TIMEOUT/.test(String(((cause as Error)?.cause as PirError)?.code))
      const wasScanning =
        scanMs > Math.min(LONG_SCAN_MS, timeoutMs) && waitedMs > 0.9 * Math.min(LONG_SCAN_MS, timeoutMs)
      if (ranOut && wasScanning) {
        const advice = `a scan takes an estimated ${Math.ceil(scanMs / 1000)} s, so raise timeoutMs, or the limit of any proxy or custom fetch`
        throw new FinalError('TIMEOUT', `${url} gave no answer in ${Math.round(waitedMs)} ms; ${advice}`, {
          cause,
        })
      }
      if (cause instanceof PirError) throw cause
      const reason = messageOf((cause instanceof Error && cause.cause) || cause) || messageOf(cause)
      throw new PirError('NETWORK', `cannot reach ${url}: ${reason}`, { cause })
    } finally {
      clearTimeout(timer)
    }
  }
}
