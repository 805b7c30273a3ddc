// Apart from the code that uses them, so that users' type checks do not need Node's types.

export interface Address {
  /** Loopback by default. */
  host?: string
  /** 8080 by default; 0 takes any free port. */
  port?: number
}

export interface HttpOptions {
  /** The origins whose pages may call the server, or `['*']` for all. None by default. */
  cors?: readonly string[]
  /**
   * How long a request may take to arrive, and how long an answer may lie unread. By default a request may take as long
   * as it keeps arriving, with pauses of up to 60 s.
   */
  receiveTimeoutMs?: number
  /** Receives the log, one line of JSON at a time. It holds no query, token or address. */
  log?: { write(line: string): void }
}
