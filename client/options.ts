// The client's options, and their checks.

import type { DatabaseInfo } from '../protocol/manifest.js'
import { checkInteger, messageOf, PirError } from '../src/base/errors.js'
import { checked, checkOptions, respell, warn } from '../src/base/options.js'
import type { Fetch, RetryOptions } from './transport.js'
import { checkAccept } from './trust.js'

/** The options of one `get` or `lookup`. */
export interface CallOptions {
  /** Aborts this call, which then fails with `ABORTED`. */
  signal?: AbortSignal
  /**
   * The oldest revision to accept answers from, such as the `revision` that an update reported. A client retries while
   * a server is behind, and fails with `VERSION_MISMATCH` if the server does not catch up. A codec fails at once.
   */
  minRevision?: number
}

/** The options of `connect`. They hold for every call on the client. */
export interface ConnectOptions extends RetryOptions {
  /** Carries all of the client's traffic, in place of the global `fetch`. */
  fetch?: Fetch
  /**
   * Decides whether a manifest may be used. The client calls it for the first manifest, and each time it fetches the
   * manifest again. If it throws or returns a falsy value, the client sends no query and fails with `INVALID_MANIFEST`.
   */
  accept?: (info: DatabaseInfo) => boolean | Promise<boolean>
  /**
   * The Ed25519 public key of the database's owner, as 64 hexadecimal digits, 32 bytes or PEM. While the owner changes
   * keys, pass several. With this option every result is verified, and an unsigned database is refused.
   */
  publicKey?: string | Uint8Array | readonly (string | Uint8Array)[]
  /**
   * The bearer token for an oblivious database, which is sent only to the key service. If it is a function, the client
   * calls it before each request to that service.
   */
  token?: string | (() => string | Promise<string>)
  /**
   * Calls that start within this many milliseconds of the first one share their rounds. By default each call has rounds
   * of its own.
   */
  coalesceMs?: number
  /** The base URL of an oblivious database's key service. By default it is the first server's URL. */
  keyService?: string | URL
  /** Aborts connecting, and every call on the client. */
  signal?: AbortSignal
}

function checkToken(token: unknown): string {
  if (typeof token === 'string' && /^[!-~]+$/.test(token)) return token
  throw new PirError('INVALID_ARGUMENT', 'a token must be printable ASCII, without spaces')
}

/** @internal */
export async function tokenOf({ token }: ConnectOptions): Promise<string | undefined> {
  if (typeof token !== 'function') return token
  let given: unknown
  try {
    given = await token()
  } catch (cause) {
    throw new PirError('UNAUTHORIZED', `the token function failed: ${messageOf(cause)}`, { cause })
  }
  return checkToken(given)
}

function checkSignal(signal: AbortSignal | undefined): void {
  if (!signal || typeof signal.addEventListener === 'function') return
  throw new PirError(
    'INVALID_ARGUMENT',
    'signal must be an AbortSignal, such as the signal of an AbortController',
  )
}

/**
 * Corrects the spelling of `publicKey` and `accept` in the options of `connect` or `createCodec`. They guard against a
 * dishonest server, so a slip such as `public_key` must not turn them off.
 * @internal
 */
export function withGuards<Options extends Pick<ConnectOptions, 'publicKey' | 'accept'>>(
  owner: string,
  given: Options,
): Options {
  const options = respell(owner, given, ['publicKey', 'accept'])
  if (typeof options === 'object' && options && 'publicKey' in options && options.publicKey === undefined)
    warn(
      `the option publicKey of ${owner} is undefined, as an unset variable would be, so nothing is verified`,
    )
  return options
}

/** @internal */
export function checkConnectOptions(given: ConnectOptions): ConnectOptions {
  const options = checkOptions('connect', withGuards('connect', given), {
    ...checked('token', 'timeoutMs', 'retries', 'accept', 'keyService', 'publicKey', 'coalesceMs'),
    fetch: 'function',
    signal: 'object',
  })
  const { token, timeoutMs, retries, accept, signal, coalesceMs } = options
  checkAccept(accept)
  checkSignal(signal)
  if (token !== undefined && typeof token !== 'function') checkToken(token)
  if (coalesceMs !== undefined) checkInteger('coalesceMs', coalesceMs, 0, 2 ** 31 - 1)
  if (timeoutMs !== undefined) checkInteger('timeoutMs', timeoutMs, 1, 2 ** 31 - 1)
  if (retries !== undefined) checkInteger('retries', retries, 0, 100)
  return options
}

/**
 * Returns a function that checks the options of a call. It gives each warning only once, since a client makes many
 * calls.
 * @internal
 */
export function callChecker(): (options: CallOptions) => CallOptions {
  const given = new Set<string>()
  function warnOnce(message: string): void {
    if (!given.has(message)) warn(message)
    given.add(message)
  }
  return (call) => {
    const options = respell('a call', call, ['minRevision'], warnOnce)
    checkOptions('a call', options, { signal: 'object', minRevision: 'checked' }, warnOnce)
    const { signal, minRevision } = options
    checkSignal(signal)
    if (minRevision !== undefined) checkInteger('minRevision', minRevision, 0, Number.MAX_SAFE_INTEGER)
    return { signal: signal || undefined, minRevision }
  }
}
