// The options for opening and serving a database. They have a file of their own, so that users' type checks need no
// Node types.
import { checked, type OptionKinds } from '../src/base/options.js'
import type { OnProgress } from '../src/base/pause.js'

/** The options for reading a database file. */
export interface OpenOptions {
  /**
   * The path of the file that holds an oblivious database's secret, or false to open the database without its secret.
   * The default is the database's path with `.key` appended, if that file exists.
   */
  secret?: string | false
}

/** How to sign a build or an update. */
export interface SignOptions {
  /** The owner's private Ed25519 key, in PEM, as `batchpir keygen` writes it. */
  key: string | Uint8Array
  /** A name that tells the owner's databases apart, so that a client can pin one of them. An update keeps the name. */
  name?: string
  /**
   * How long the signature stays valid, counted from now. By default a build never expires, and an update keeps the
   * lifetime that the database had.
   */
  expiresInSeconds?: number
}

/** A client's request for one batch of an oblivious database, as the `authorize` hook sees it. */
export interface BatchClaim {
  /** The client's bearer token, if it sent one. */
  token: string | undefined
  /**
   * Identifies the request. A retry of the same request has the same id. It reveals nothing new to the client, so it
   * should not be charged again.
   */
  requestId: string
  /**
   * The number of batches in the client's call, if the client says that it takes several. Refuse the first batch unless
   * all of them can be paid for.
   */
  batches?: number
  /** The position of this batch in the call, counted from 0. It is present whenever `batches` is. */
  batch?: number
  /** The database's name, if the server has several. */
  database?: string
}

/** Decides whether a valid request may have its batch. The hook must charge for the batch before it returns true. */
export type Authorize = (claim: BatchClaim) => boolean | Promise<boolean>

/** The options of `createResponder`, which `createHandler` and `serve` take too. */
export interface ResponderOptions {
  /** Replaces grants with your own accounting. The database must be oblivious. */
  authorize?: Authorize
  /**
   * Keeps a lattice database in the compact form, which takes a quarter of the memory and more CPU for each query. By
   * default a server makes only as much of the data compact as it must to fit in memory.
   */
  compact?: boolean
  /** Receives progress reports while the database is verified and prepared. */
  onProgress?: OnProgress
}

/** The options of `createHandler`, which `serve` takes too. */
export interface HandlerOptions extends ResponderOptions, OpenOptions {
  /** The origins whose web pages may call the server, or `['*']` for all. None by default. */
  cors?: readonly string[]
  /**
   * How long a request may take to arrive, and how long an answer may lie unread. By default a request may take as long
   * as it keeps arriving, with pauses of up to 60 s.
   */
  receiveTimeoutMs?: number
  /** A function or a stream that receives the log, one line of JSON at a time. It holds no query, token or address. */
  log?:
    | {
        /**
         * Receives one line of the log.
         *
         * @param line - The line's text.
         */
        write(line: string): void
      }
    | ((line: string) => void)
  /** The number of threads that answer queries. By default, as many as the cores and the memory allow. */
  threads?: number
  /** How many queries may wait for a thread. Further queries get status 503. The default is 16 for each thread. */
  maxQueue?: number
  /** Splits the buckets into `count` ranges, and serves only the range numbered `index`, counted from 0. */
  shard?: { index: number; count: number }
  /** For an oblivious database, serves only the PIR queries or only the key service. By default both are served. */
  only?: 'queries' | 'keys'
  /**
   * The memory that the server may use, including the prepared database and the transfers in progress. The default is
   * the machine's memory, or the container's if that is less.
   */
  maxMemoryBytes?: number
  /** Reloads the database whenever its file changes. */
  watch?: boolean
  /**
   * How long closing waits for requests in flight.
   * @internal
   */
  drainMs?: number
}

/** Where a server listens. */
export interface Address {
  /** The host name or IP address to listen on. The default is the loopback address 127.0.0.1. */
  host?: string
  /** The TCP port, 8080 by default. Port 0 takes any free port. */
  port?: number
}

/** The options of `serve`. */
export interface ServeOptions extends Address, HandlerOptions {
  /** Moves the metrics from the public port to this port of the same host, where they are served over plain HTTP. */
  metricsPort?: number
  /**
   * Serves HTTPS with this certificate chain and private key, both in PEM. If it is a function, it is called again at
   * each reload, so that a certificate can be renewed without a restart.
   */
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
