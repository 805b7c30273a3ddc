/** Why an operation failed. Codes are stable; messages are for people and may change. */
export type PirErrorCode =
  /** An argument or option is wrong. Nothing was changed. */
  | 'INVALID_ARGUMENT'
  /** The records to build from cannot be read as asked. */
  | 'INVALID_INPUT'
  /** A size is past a documented limit, or past this machine's memory. */
  | 'LIMIT_EXCEEDED'
  /** The batch code cannot serve this batch of records. */
  | 'UNPLANNABLE_BATCH'
  /** A file or a port cannot be used, or a module that the client loads on demand cannot be imported. */
  | 'IO'
  /** A database file is truncated, altered, or not a database. */
  | 'DAMAGED_DATABASE'
  /** A file or a peer uses a format newer than this release. */
  | 'UNSUPPORTED_VERSION'
  /**
   * The servers disagree on the database, keep changing it, or are behind `minRevision`. A server reports it for a
   * query that was made for another manifest or for a revision that it does not have.
   */
  | 'VERSION_MISMATCH'
  /** The manifest is malformed, asks for weak parameters or absurd sizes, or was not accepted. */
  | 'INVALID_MANIFEST'
  /** The server refused a malformed request. */
  | 'INVALID_REQUEST'
  /** An answer is truncated or corrupted, or does not decrypt. */
  | 'DECODING_FAILED'
  /** A signature is missing, wrong, expired, or older than one seen before. */
  | 'VERIFICATION_FAILED'
  /** The server could not be reached, the connection broke, or the answer was a redirect. */
  | 'NETWORK'
  /** A request took too long. */
  | 'TIMEOUT'
  /** The caller's signal fired. */
  | 'ABORTED'
  /** The server is overloaded, starting or stopping. Trying again later may work. */
  | 'UNAVAILABLE'
  /** The token is missing, unknown or used up. */
  | 'UNAUTHORIZED'
  /** The server failed, or is not a batchpir server. */
  | 'SERVER_ERROR'

/**
 * The class of every error that batchpir throws. Branch on its `code`, because its message may change between releases.
 *
 * @example
 * ```ts
 * import { PirError, plan } from 'batchpir'
 *
 * try {
 *   plan({ recordCount: 0, recordBytes: 32, batchSize: 8 })
 * } catch (error) {
 *   if (error instanceof PirError) console.log(error.code) // INVALID_ARGUMENT
 * }
 * ```
 */
export class PirError extends Error {
  /** The name of the class, for logs and stack traces. */
  override readonly name = 'PirError'

  /**
   * Creates an error.
   *
   * @param code - Why the operation failed.
   * @param message - An explanation for people.
   * @param options - The `cause`, if another error led to this one.
   */
  constructor(
    /** Why the operation failed. Codes are stable across releases. */
    readonly code: PirErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options)
  }
}

/** Shows a value in a message: short, and quoted if it is text. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value)
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object'
  return typeof value === 'function' ? 'a function' : String(value)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Returns the error for a signature that fails a check, or for data that a signature does not vouch for. */
export function unverified(fault: string): PirError {
  return new PirError('VERIFICATION_FAILED', fault)
}

/**
 * Returns the error for a signal that has fired. A reason that is a `PirError`, such as a timeout, is kept as it is.
 */
export function abortError({ reason }: { reason: unknown }): PirError {
  return reason instanceof PirError
    ? reason
    : new PirError('ABORTED', 'the operation was aborted', { cause: reason })
}

/**
 * Runs an `import()`, and reports a failure as `IO`. Service workers forbid it, and a web page's network or policy can
 * make it fail.
 */
export async function loadModule<T>(what: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load()
  } catch (cause) {
    throw new PirError(
      'IO',
      `could not load ${what} with import(): ${messageOf(cause)}. Where import() is forbidden, as in a service worker, bundle the client into one file`,
      { cause },
    )
  }
}

export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
  throw new PirError(
    'INVALID_ARGUMENT',
    `${name} must be an integer from ${min} to ${max}, got ${show(value)}`,
  )
}

/** Looks a name up in a table of choices. */
export function checkChoice<T>(name: string, value: unknown, table: Readonly<Record<string, T>>): T {
  if (typeof value === 'string' && Object.hasOwn(table, value)) return table[value]
  throw new PirError(
    'INVALID_ARGUMENT',
    `${name} must be one of ${Object.keys(table).join(', ')}; got ${show(value)}`,
  )
}

/**
 * Prefixes a `PirError`'s message with the place that it is about, such as a line of input. Other errors pass
 * unchanged.
 */
export function errorAt(where: string, error: unknown): unknown {
  return error instanceof PirError ? new PirError(error.code, `${where}: ${error.message}`) : error
}
