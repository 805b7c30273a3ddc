/** Why an operation failed. Codes are stable; messages are for people and may change. */
export type PirErrorCode =
  /** An argument or option is wrong. Nothing was changed. */
  | 'INVALID_ARGUMENT'
  /** The records to build from cannot be read as asked. */
  | 'INVALID_INPUT'
  /** A size is past a documented limit, or past this machine's memory. */
  | 'LIMIT_EXCEEDED'
  /** The batch code cannot serve this batch. */
  | 'UNPLANNABLE_BATCH'
  /** A file, a port or a part of the client could not be used. */
  | 'IO'
  /** A database file is truncated, altered, or not a database. */
  | 'DAMAGED_DATABASE'
  /** A file or a peer uses a format newer than this release. */
  | 'UNSUPPORTED_VERSION'
  /** The query was made for another version of the database than the server holds. */
  | 'VERSION_MISMATCH'
  /** The manifest is malformed, asks for weak parameters or absurd sizes, or was not accepted. */
  | 'INVALID_MANIFEST'
  /** The server refused a malformed request. */
  | 'INVALID_REQUEST'
  /** An answer is truncated or corrupted, or does not decrypt. */
  | 'DECODING_FAILED'
  /** A signature is missing, wrong, expired, or older than one seen before. */
  | 'VERIFICATION_FAILED'
  /** The server could not be reached, or the connection broke. */
  | 'NETWORK'
  /** A request took too long. */
  | 'TIMEOUT'
  /** The caller's signal fired. */
  | 'ABORTED'
  /** The server is overloaded or shutting down. Trying later may work. */
  | 'UNAVAILABLE'
  /** The token is missing, unknown or used up. */
  | 'UNAUTHORIZED'
  /** The server failed, or is not a batchpir server. */
  | 'SERVER_ERROR'

/** The class of every error that batchpir throws. */
export class PirError extends Error {
  override readonly name = 'PirError'

  constructor(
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

/** A signature, or something that a signature vouches for, is not as it should be. */
export function unverified(fault: string): PirError {
  return new PirError('VERIFICATION_FAILED', fault)
}

export function abortError({ reason }: { reason: unknown }): PirError {
  return reason instanceof PirError
    ? reason
    : new PirError('ABORTED', 'the operation was aborted', { cause: reason })
}

/** Runs an `import()`, which a service worker forbids, and which a page's network or policy can fail. */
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

/** The same error, after the place that it is about. */
export function errorAt(where: string, error: unknown): unknown {
  return error instanceof PirError ? new PirError(error.code, `${where}: ${error.message}`) : error
}
