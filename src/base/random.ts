const MAX_DRAW_BYTES = 65536

/** Any number of bytes from the platform's secure source, which gives 64 KiB at a time. */
export function secureBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  for (let offset = 0; offset < length; offset += MAX_DRAW_BYTES) {
    crypto.getRandomValues(bytes.subarray(offset, offset + MAX_DRAW_BYTES))
  }
  return bytes
}

/** Numbers below a bound of up to 2^32, with a bias that only secrets would mind. */
export function randomIndices(count: number, bound: number): Uint32Array {
  return new Uint32Array(secureBytes(4 * count).buffer).map((word) => word % bound)
}
