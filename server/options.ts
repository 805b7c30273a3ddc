// The options of opening and serving. They stand apart from the code, so that users' type checks need no Node types.
import { checked, type OptionKinds } from '../src/base/options.js'
import type { OnProgress } from '../src/base/pause.js'

export interface OpenOptions {
  /** The file of an oblivious database's secret, or false to do without. `path`.key by default, if it exists. */
  secret?: string | false
}

export interface SignOptions {
  /** The owner's private Ed25519 key, in PEM, as `batchpir keygen` writes it. */
  key: string | Uint8Array
  /** Tells the owner's databases apart, for a client to pin. An update keeps it. */
  name?: string
  /** From now on. By default a build never expires, and an update keeps the lifetime that the database had. */
  expiresInSeconds?: number
}

export interface BatchClaim {
  /** The client's bearer token, if it sent one. */
  token: string | undefined
  /** The same if the very same request comes again, which reveals nothing new and should cost nothing. */
  requestId: string
  /** If the client says that its call takes several batches: how many. Refuse the first unless all can be paid for. */
  batches?: number
  /** Then, which of them this is, from 0. */
  batch?: number
  /** The database's name, if the server has several. */
  database?: string
}

/** Says whether a valid request may have its batch, and charges for it before it says true. */
export type Authorize = (claim: BatchClaim) => boolean | Promise<boolean>

export interface ResponderOptions {
  /** Takes the place of grants, for people with accounts of their own. The database must be oblivious. */
  authorize?: Authorize
  /** Keeps a lattice database in a quarter of the memory, for more CPU. By default, only what must be is compact. */
  compact?: boolean
  onProgress?: OnProgress
}

export interface HandlerOptions extends ResponderOptions, OpenOptions {
  /** The origins whose pages may call the server, or `['*']` for all. None by default. */
  cors?: readonly string[]
  /**
   * How long a request may take to arrive, and how long an answer may lie unread. By default a request may take as long
   * as it keeps arriving, with pauses of up to 60 s.
   */
  receiveTimeoutMs?: number
  /** A function or a stream that receives the log, one line of JSON at a time. It holds no query, token or address. */
  log?: { write(line: string): void } | ((line: string) => void)
  /** Threads that answer queries. By default, as many as the cores and the memory allow. */
  threads?: number
  /** Queries that may wait for a thread, before others get 503. 16 for each thread by default. */
  maxQueue?: number
  /** Serve one of `count` ranges of buckets, numbered from 0. */
  shard?: { index: number; count: number }
  /** For an oblivious database: serve its PIR queries alone, or its key service alone. */
  only?: 'queries' | 'keys'
  /** For the database and for transfers. The machine's memory, or the container's, by default. */
  maxMemoryBytes?: number
  /** Reloads whenever the file changes. */
  watch?: boolean
  /**
   * How long closing waits for requests in flight.
   * @internal
   */
  drainMs?: number
}

export interface Address {
  /** Loopback by default. */
  host?: string
  /** 8080 by default; 0 takes any free port. */
  port?: number
}

export interface ServeOptions extends Address, HandlerOptions {
  /** Serves the metrics on this port of the same host, in plain HTTP, and not on the public one. */
  metricsPort?: number
  /** A certificate chain and its key, in PEM. A function is called again at each reload. */
  tls?:
    | { cert: string | Uint8Array; key: string | Uint8Array }
    | (() => Promise<{ cert: string | Uint8Array; key: string | Uint8Array }>)
}

/** @internal */
export const OPEN_KINDS: OptionKinds<OpenOptions> = { secret: 'checked' }

/** @internal */
export const RESPONDER_KINDS: OptionKinds<ResponderOptions> = {
  authorize: 'function',
  compact: 'boolean',
  onProgress: 'function',
}

/** @internal */
export const ADDRESS_KINDS: OptionKinds<Address> = { host: 'string', port: 'checked' }

/** @internal */
export const HANDLER_KINDS: OptionKinds<HandlerOptions> = {
  ...OPEN_KINDS,
  ...RESPONDER_KINDS,
  ...checked('receiveTimeoutMs', 'threads', 'maxQueue', 'only', 'maxMemoryBytes', 'drainMs'),
  cors: ['object', 'string'],
  log: ['function', 'object'],
  shard: 'object',
  watch: 'boolean',
}
