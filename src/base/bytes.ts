// Small operations on byte strings, and sources of random bytes.
import { sha256 } from '@noble/hashes/sha2.js'
import { inChunks, noPause, type Pause } from './pause.js'

/**
 * A `Uint8Array` that is backed by an `ArrayBuffer`, as `Blob` and `fetch` require. It is the same type as
 * `Uint8Array<ArrayBuffer>`, written so that TypeScript before 5.7 can read it too.
 */
export type Bytes = ReturnType<Uint8Array['slice']>

/** Longer messages are not given to Web Crypto, which blocks the thread while it copies the whole message. */
const MAX_DIGEST_BYTES = 2 ** 25
const MAX_DRAW_BYTES = 65536

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function xorInto(
  target: DataView,
  offset: number,
  source: DataView,
  start: number,
  length: number,
): void {
  let i = 0
  for (; i + 4 <= length; i += 4) {
    target.setInt32(offset + i, target.getInt32(offset + i, true) ^ source.getInt32(start + i, true), true)
  }
  for (; i < length; i++)
    target.setUint8(offset + i, target.getUint8(offset + i) ^ source.getUint8(start + i))
}

/** Copies `length` bytes. For short copies, a loop is quicker than making a view to copy from. */
export function copyBytes(
  target: Uint8Array,
  offset: number,
  source: Uint8Array,
  start: number,
  length: number,
): void {
  if (length > 64) target.set(new Uint8Array(source.buffer, source.byteOffset + start, length), offset)
  else for (let i = 0; i < length; i++) target[offset + i] = source[start + i]
}

/** Compares two byte strings. This does not run in constant time, so use it only for public values. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i])
}

export function fromBase64(text: string): Bytes {
  const binary = atob(text)
  const bytes = new Uint8Array(binary.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i)
  return bytes
}

/** The number of bytes that hold any integer up to `max`. */
export function widthOf(max: number): number {
  let width = 1
  while (max >= 256 ** width) width++
  return width
}

export function writeUint(target: Uint8Array, offset: number, width: number, value: number): void {
  for (let i = 0; i < width; i++, value = Math.floor(value / 256)) target[offset + i] = value % 256
}

export function readUint(source: Uint8Array, offset: number, width: number): number {
  let value = 0
  for (let i = width - 1; i >= 0; i--) value = value * 256 + source[offset + i]
  return value
}

/**
 * Computes the SHA-256 of a long message. It prefers Web Crypto, which is several times faster than JavaScript, but
 * which web pages served over plain HTTP lack.
 */
export async function digest(message: Uint8Array, pause: Pause = noPause): Promise<Uint8Array> {
  const subtle = globalThis.crypto.subtle as SubtleCrypto | undefined
  if (subtle && message.length <= MAX_DIGEST_BYTES)
    return new Uint8Array(await subtle.digest('SHA-256', message as Bytes))
  const hash = sha256.create()
  await inChunks(message, pause, (chunk) => hash.update(chunk))
  return hash.digest()
}

/** Draws any number of bytes from the platform's secure generator, which gives at most 64 KiB for each call. */
export function secureBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  for (let offset = 0; offset < length; offset += MAX_DRAW_BYTES) {
    crypto.getRandomValues(bytes.subarray(offset, offset + MAX_DRAW_BYTES))
  }
  return bytes
}

/** Draws integers below `bound`, which is at most 2^32. They have a modulo bias, so do not use them for secrets. */
export function randomIndices(count: number, bound: number): Uint32Array {
  return new Uint32Array(secureBytes(4 * count).buffer).map((word) => word % bound)
}
