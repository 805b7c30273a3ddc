// A bucket scheme reads one symbol from every bucket of a range, without showing the server which.
//
// A scheme has three parts, so that a client never loads server code: a model that both sides share, a client half
// and a server half. `P` is the type of the scheme's parameters, as they appear in the manifest.
import type { Pause } from '../base/pause.js'

/** The buckets that one server holds. Shorter buckets count as padded with zero symbols. */
export interface Shape {
  bucketCount: number
  bucketSize: number
  symbolBytes: number
  /**
   * The base-2 logarithm of the probability with which decryption may fail for these buckets. It is their share of
   * the bound for the whole batch.
   */
  failureLog2: number
}

/** What one batch costs. Sizes are exact and for one server; times come from a fixed model of one core. */
export interface Cost {
  queryBytes: number
  answerBytes: number
  memoryBytes: number
  /** The server's memory when all data is in the compact form, if the scheme has such a form. */
  compactBytes?: number
  serverMs: number
  clientMs: number
}

/** The allow-list of Paillier key sizes. */
export const KEY_BITS = [2048, 3072, 4096] as const
/** The size of a Paillier modulus, in bits. The other schemes have no choice of key size. */
export type KeyBits = (typeof KEY_BITS)[number]

/** The public values that a client and a server must agree on to query one range of buckets. */
export interface Setup<P> {
  shape: Shape
  parameters: P
  /** 32 public random bytes, drawn when the database was built. */
  seed: Uint8Array
}

/** What both sides know about a scheme: its security, its parameters and their costs. */
export interface SchemeModel<P = unknown> {
  /** How many servers hold a copy, and must not collude. */
  readonly serverCount: number
  /** The oldest protocol version whose readers know this scheme. The default is 1. */
  readonly protocolVersion?: number
  /** True if Shor's algorithm breaks the scheme outright. `securityBits` does not take that into account. */
  readonly fallsToShor?: boolean
  /** The default key size. It is present only if a database can choose the size of its keys. */
  readonly defaultKeyBits?: KeyBits
  /** The base-2 logarithm of the work that it takes to break a query's privacy. */
  securityBits(keyBits?: KeyBits): number
  /** The cheapest parameters, or undefined if the shape is too large for any. Only Paillier has a choice of keys. */
  choose(shape: Shape, keyBits?: KeyBits, needsFallback?: boolean): P | undefined
  /**
   * Returns parameters with which clients of protocol 1 can query data that was prepared for `parameters`. A scheme
   * needs this once it has a newer kind of query. The newer query must be the shorter of the two, because a server
   * tells them apart by length.
   */
  fallback?(shape: Shape, parameters: P): P | undefined
  /** Validates parameters from a manifest. Throws if they are weak, or do not fit the shape or the key size. */
  parse(shape: Shape, parameters: unknown, keyBits?: KeyBits): P
  cost(shape: Shape, parameters: P): Cost
}

export interface SchemeClient<P = unknown, Secret = unknown> {
  /**
   * Loads what the scheme needs, and rejects if it cannot run here. This happens before a call has spent any of its
   * grant.
   */
  start?(): Promise<unknown>
  /** Asks for one position of each bucket, under fresh secrets. There is one message for each server. */
  query(
    setup: Setup<P>,
    positions: readonly number[],
    pause?: Pause,
  ): Promise<{ messages: Uint8Array[]; secret: Secret }>
  /**
   * Decodes the answers into one symbol for each bucket. The caller has checked the answers' lengths. A server can
   * craft an answer that fails only for some positions, so a failure must take as long as a success, or its timing
   * would reveal the positions.
   */
  decode(
    setup: Setup<P>,
    secret: Secret,
    answers: readonly Uint8Array[],
    pause?: Pause,
  ): Promise<Uint8Array[]>
}

/** Consecutive symbols of one bucket. Past the bucket's end they are zero. */
export interface Span {
  bucket: number
  first: number
  count: number
  /** The symbols are written in columns of this many, and each column starts `columnBytes` after the one before. */
  symbolsPerColumn: number
  columnBytes: number
}

/** Writes a span into `target`, which holds zeros from `offset` on. */
export type SymbolReader = (span: Span, target: DataView, offset: number) => void

/** Changes to symbols. Change i is XORed into the symbol at `positions[i]` of bucket `buckets[i]`. */
export interface SymbolChanges {
  buckets: Uint32Array
  positions: Uint32Array
  /** The bytes to XOR in, back to back: `symbolBytes` of them for each change. */
  deltas: Uint8Array
}

/** The capacity that a server allocates memory for. */
export interface MemoryAllowance {
  threads: number
  /** How many queries can be in progress at once. Each has a workspace, which is its scratch space. */
  workspaces: number
  /**
   * At most this share of the data is stored in the fast form, and the rest in the compact form. Only the lattice
   * scheme has both forms.
   */
  fastShare: number
}

/** One query of a pass. The caller has checked its length. */
export interface Question<P = unknown> {
  /** The setup that was prepared, or its fallback. */
  setup: Setup<P>
  workspace: number
  query: Uint8Array
  /**
   * The buffer that the pass writes the answer to. It may still hold an earlier answer, so it cannot be assumed to be
   * zero.
   */
  answer: Uint8Array
  /** Whether this query has failed, or its answer is no longer wanted. */
  isDropped(): boolean
}

/**
 * A unit of work in a pass. If `of` is set, the task belongs to that question: it is skipped once the question is
 * dropped, and if it throws, only that question is dropped.
 */
export interface Task {
  of?: Question
  run(): void
}

/**
 * The server half of a scheme. Each `thread` parameter selects a thread's scratch space, so calls that run at the
 * same time must pass different numbers.
 */
export interface SchemeServer<P = unknown, Prepared = unknown> {
  /** The bytes that `allocate` would take, or Infinity if the scheme cannot provide this capacity. */
  measure(setup: Setup<P>, room: MemoryAllowance): number
  /**
   * Allocates memory for the buckets, laid out for scanning, and for scratch space. The memory is shared, so posting
   * the result to another thread does not copy it.
   */
  allocate(setup: Setup<P>, room: MemoryAllowance): Prepared
  /**
   * The number of parts in which the allocated memory is filled. Parts may be filled in any order and on any threads.
   */
  partCount(setup: Setup<P>): number
  /** The symbols that are read to fill a part. */
  spansOf(setup: Setup<P>, part: number): Span[]
  /** Returns a function that fills one part with the symbols that `read` supplies. */
  filler(setup: Setup<P>, prepared: Prepared, read: SymbolReader, thread: number): (part: number) => void
  /**
   * Changes symbols in place. No pass may be running. Changes are XORs, so applying them twice undoes them. The
   * method is called once for every thread below `threadCount`, perhaps concurrently, and each call does its own
   * share.
   */
  patch(
    setup: Setup<P>,
    prepared: Prepared,
    changes: SymbolChanges,
    thread: number,
    threadCount: number,
  ): void
  /**
   * Answers several questions from one reading of the data, and yields the work as stages of tasks. Every thread of
   * the pass lists the same tasks. Each task is run once, on any of those threads, after all earlier stages have
   * finished. A query may be read only inside a task, never while tasks are being listed.
   */
  pass(prepared: Prepared, questions: readonly Question<P>[], thread: number): Iterable<Task[]>
}

/** Bytes in a millisecond, on the 20 Mbit/s link that planning assumes. */
const LINK_BYTES_PER_MS = 2500
/** A server's time counts for more than a client's, since all clients share it. */
const SERVER_WEIGHT = 3

/** The single figure that planning minimises. */
export function score(cost: Omit<Cost, 'memoryBytes'>, linkBytesPerMs = LINK_BYTES_PER_MS): number {
  return (cost.queryBytes + cost.answerBytes) / linkBytesPerMs + SERVER_WEIGHT * cost.serverMs + cost.clientMs
}
