// Small operations on byte strings.
import { sha256 } from '@noble/hashes/sha2.js'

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

/** Not constant-time: for public values only. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, i) => byte === b[i])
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

/** SHA-256 of a long message. Web Crypto is several times faster, but pages served over plain HTTP lack it. */
export async function digest(message: Uint8Array): Promise<Uint8Array> {
  const subtle = globalThis.crypto.subtle as SubtleCrypto | undefined
  return subtle
    ? new Uint8Array(await subtle.digest('SHA-256', message as Uint8Array<ArrayBuffer>))
    : sha256(message)
}
