// HTTP exchanges with one server. Every response is read up to a limit that the caller knows beforehand.
import { concatBytes } from '@noble/hashes/utils.js'
import { CONTENT_TYPE, ERROR_STATUS } from '../protocol/http.js'
import { messageOf, PirError, type PirErrorCode, show } from '../src/errors.js'

export type Fetch = (url: string, init: RequestInit) => Promise<Response>

const MAX_ERROR_BYTES = 4096

export interface Exchange {
  route: string
  body?: Uint8Array
  maxBytes: number
  /** What a longer response means. */
  tooLong: PirErrorCode
}

/** The body, or undefined as soon as it passes the limit. */
async function readBody(response: Response, maxBytes: number): Promise<Uint8Array | undefined> {
  const reader = response.body?.getReader()
  const chunks: Uint8Array[] = []
  let length = 0
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    length += chunk.value.length
    if (length > maxBytes) {
      void reader?.cancel().catch(() => undefined)
      return undefined
    }
    chunks.push(chunk.value)
  }
  return concatBytes(...chunks)
}

function refusalOf(url: string, status: number, body: Uint8Array | undefined): PirError {
  // A query can be too large only for a manifest other than the one that it was made from.
  if (status === 413) return new PirError('VERSION_MISMATCH', `${url} refused the query as too large`)
  try {
    const { code, message } = JSON.parse(new TextDecoder().decode(body)) as Record<string, unknown>
    if (typeof code === 'string' && typeof message === 'string') {
      const known = Object.hasOwn(ERROR_STATUS, code) ? (code as PirErrorCode) : 'SERVER_ERROR'
      return new PirError(known, `${url} answered ${status}: ${message}`)
    }
  } catch {
    // Proxies and other servers have error pages of their own.
  }
  return new PirError(
    'SERVER_ERROR',
    `${url} answered ${status}${status === 404 ? '; is it a batchpir server?' : ''}`,
  )
}

export class Transport {
  readonly base: string

  constructor(
    url: string | URL,
    private readonly fetch: Fetch,
  ) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined
    if (!parsed || !['http:', 'https:'].includes(parsed.protocol)) {
      throw new PirError(
        'INVALID_ARGUMENT',
        `a server's URL must start with http:// or https://, got ${show(url)}`,
      )
    }
    this.base = parsed.origin + parsed.pathname.replace(/\/+$/, '')
  }

  async exchange({ route, body, maxBytes, tooLong }: Exchange): Promise<Uint8Array> {
    const url = this.base + route
    const { fetch } = this
    const init: RequestInit = body
      ? { method: 'POST', headers: { 'content-type': CONTENT_TYPE }, body: body as BodyInit }
      : {}
    try {
      // A redirect could bring both halves of a two-server query to one server.
      const response = await fetch(url, { ...init, redirect: 'error' })
      if (!response.ok) throw refusalOf(url, response.status, await readBody(response, MAX_ERROR_BYTES))
      const bytes = await readBody(response, maxBytes)
      if (!bytes) throw new PirError(tooLong, `${url} sent more than the ${maxBytes} bytes that it should`)
      return bytes
    } catch (cause) {
      if (cause instanceof PirError) throw cause
      const reason = messageOf((cause instanceof Error && cause.cause) || cause) || messageOf(cause)
      throw new PirError('NETWORK', `cannot reach ${url}: ${reason}`, { cause })
    }
  }
}
