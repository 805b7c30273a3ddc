// Apart from the code that uses them, so that users' type checks need neither Fastify's types nor Node's.

export interface Address {
  /** Loopback by default. */
  host?: string
  /** 8080 by default; 0 takes any free port. */
  port?: number
}

export interface HttpOptions {
  /** The origins whose pages may call the server, or `['*']` for all. None by default. */
  cors?: readonly string[]
  /** A certificate chain and its key, in PEM. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array }
  /** How long a request may take to arrive. 60 s by default. */
  receiveTimeoutMs?: number
  /** Receives the log, one line of JSON at a time. It holds no query, token or address. */
  log?: { write(line: string): void }
}
