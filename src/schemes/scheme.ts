// A bucket scheme reads one symbol from every bucket of a range, without showing the server which.
//
// It comes in three parts, so that a client never loads server code: a model that both sides share, a
// client half and a server half. `P` is its parameters, as they stand in the manifest.
import type { OnProgress } from '../progress.js'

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
  /** The cheapest parameters, or undefined if the shape is too large for any. Only Paillier has a choice of keys. */
  choose(shape: Shape, keyBits?: KeyBits): P | undefined
  /** Checks parameters from a manifest. It refuses any that are weak, or that do not fit the shape. */
  parse(shape: Shape, parameters: unknown): P
  cost(shape: Shape, parameters: P): Cost
}

export interface SchemeClient<P = unknown, Secret = unknown> {
  /** Asks for one position of each bucket, under fresh secrets. There is one message for each server. */
  query(setup: Setup<P>, positions: readonly number[]): Promise<{ messages: Uint8Array[]; secret: Secret }>
  /** One symbol for each bucket. The caller has checked the answers' lengths. */
  decode(setup: Setup<P>, secret: Secret, answers: readonly Uint8Array[]): Promise<Uint8Array[]>
}

/** Writes `count` consecutive symbols of a bucket into `target`, which holds zeros from `offset` on. Past the bucket's end they stay zero. */
export type SymbolReader = (
  bucket: number,
  first: number,
  count: number,
  target: DataView,
  offset: number,
) => void

export interface PrepareOptions {
  /** How many answers may run at once. Each gets scratch space of its own. */
  slotCount: number
  onProgress?: OnProgress
}

export interface SchemeServer<P = unknown, Prepared = unknown> {
  /** Lays the buckets out for scanning. Posting the result to another thread shares it without a copy. */
  prepare(setup: Setup<P>, read: SymbolReader, options: PrepareOptions): Prepared
  /** The caller has checked the query's length, and that no other answer is using the slot. */
  answer(setup: Setup<P>, prepared: Prepared, query: Uint8Array, slot: number): Uint8Array
}

/** Bytes in a millisecond, on the 100 Mbit/s link that planning assumes. */
const LINK_BYTES_PER_MS = 12_500
/** A server's time counts for more than a client's, since all clients share it. */
const SERVER_WEIGHT = 3

/** The single figure that planning minimises. */
export function score(cost: Omit<Cost, 'memoryBytes'>): number {
  return (
    (cost.queryBytes + cost.answerBytes) / LINK_BYTES_PER_MS + SERVER_WEIGHT * cost.serverMs + cost.clientMs
  )
}
