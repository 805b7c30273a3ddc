// A bucket scheme reads one symbol from every bucket of a range, without showing the server which.
//
// It comes in three parts, so that a client never loads server code: a model that both sides share, a
// client half and a server half. `P` is its parameters, as they stand in the manifest.
import type { Pause } from '../base/pause.js'

/** The buckets that one server holds. Shorter buckets count as padded with zero symbols. */
export interface Shape {
  bucketCount: number
  bucketSize: number
  symbolBytes: number
  /** This range's share of the batch's bound on a failed decryption. */
  failureLog2: number
}

/** What one batch costs. Sizes are exact and for one server; times come from a fixed model of one core. */
export interface Cost {
  queryBytes: number
  answerBytes: number
  memoryBytes: number
  /** The same in the compact form, if the scheme has one. */
  compactBytes?: number
  serverMs: number
  clientMs: number
}

/** The allow-list of Paillier key sizes. */
export const KEY_BITS = [2048, 3072, 4096] as const
export type KeyBits = (typeof KEY_BITS)[number]

export interface Setup<P> {
  shape: Shape
  parameters: P
  /** 32 public random bytes, drawn when the database was built. */
  seed: Uint8Array
}

export interface SchemeModel<P = unknown> {
  /** How many servers hold a copy, and must not collude. */
  readonly serverCount: number
  /** The oldest protocol version whose readers know it, if that is not 1. */
  readonly protocolVersion?: number
  /** Set if Shor's algorithm breaks it outright, which `securityBits` does not count. */
  readonly fallsToShor?: boolean
  /** Set where a database can choose the size of its keys. */
  readonly defaultKeyBits?: KeyBits
  /** The work, as a power of two, that breaks a query's privacy. */
  securityBits(keyBits?: KeyBits): number
  /** The cheapest parameters, or undefined if the shape is too large for any. Only Paillier has a choice of keys. */
  choose(shape: Shape, keyBits?: KeyBits, needsFallback?: boolean): P | undefined
  /**
   * Parameters that clients of protocol 1 can read, for the data that `parameters` prepare. A scheme needs this
   * once it has a newer kind of query, which must be the shorter of the two.
   */
  fallback?(shape: Shape, parameters: P): P | undefined
  /** Checks parameters from a manifest. It refuses any that are weak, or that do not fit the shape or key size. */
  parse(shape: Shape, parameters: unknown, keyBits?: KeyBits): P
  cost(shape: Shape, parameters: P): Cost
}

export interface SchemeClient<P = unknown, Secret = unknown> {
  /** Throws if the scheme cannot run here, before a call has paid for anything. */
  start?(): Promise<unknown>
  /** Asks for one position of each bucket, under fresh secrets. There is one message for each server. */
  query(
    setup: Setup<P>,
    positions: readonly number[],
    pause?: Pause,
  ): Promise<{ messages: Uint8Array[]; secret: Secret }>
  /**
   * One symbol for each bucket. The caller has checked the answers' lengths. A server can make an answer that fails
   * only for some positions, so a failure must take as long as a success.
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
  /** Each column of this many symbols starts `columnBytes` after the one before. */
  symbolsPerColumn: number
  columnBytes: number
}

/** Writes a span into `target`, which holds zeros from `offset` on. */
export type SymbolReader = (span: Span, target: DataView, offset: number) => void

/** What to XOR into some symbols. */
export interface SymbolChanges {
  buckets: Uint32Array
  positions: Uint32Array
  /** A symbol's length for each. */
  deltas: Uint8Array
}

/** What a server makes room for. */
export interface Room {
  threads: number
  /** Queries that can be under way at once. */
  workspaces: number
  /** At most this share of the data is in the fast form, and the rest compact. Only the lattice scheme has two. */
  fastShare: number
}

/** One query of a pass. The caller has checked its length. */
export interface Question<P = unknown> {
  /** The setup that was prepared, or its fallback. */
  setup: Setup<P>
  workspace: number
  query: Uint8Array
  /** To be filled in. It may hold an earlier answer. */
  answer: Uint8Array
  /** Whether it has failed, or is no longer wanted. */
  isDropped(): boolean
}

/** A task `of` one question is skipped once that is dropped, and by throwing drops that one alone. */
export interface Task {
  of?: Question
  run(): void
}

/** Wherever a `thread` is named, it numbers the scratch space that no other call is using. */
export interface SchemeServer<P = unknown, Prepared = unknown> {
  /** The bytes that `allocate` takes, or Infinity if there cannot be such room. */
  measure(setup: Setup<P>, room: Room): number
  /** Room for the buckets, laid out for scanning, and scratch space. Posting it to another thread shares it. */
  allocate(setup: Setup<P>, room: Room): Prepared
  /** The room is filled in parts, in any order and on any threads. */
  partCount(setup: Setup<P>): number
  /** What filling a part reads. */
  spansOf(setup: Setup<P>, part: number): Span[]
  filler(setup: Setup<P>, prepared: Prepared, read: SymbolReader, thread: number): (part: number) => void
  /**
   * Changes symbols in place, while no pass runs. Doing it again undoes it. It is called for every thread below
   * `threadCount`, perhaps at once, and each call does its own share.
   */
  patch(
    setup: Setup<P>,
    prepared: Prepared,
    changes: SymbolChanges,
    thread: number,
    threadCount: number,
  ): void
  /**
   * Answers several questions from one reading of the data, in stages. Every thread of the pass lists the same tasks, and
   * each is run once, on any of them, after all of the stages before. Only tasks may read a query.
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
