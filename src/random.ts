const MAX_DRAW_BYTES = 65536

/** Any number of bytes from the platform's secure source, which gives 64 KiB at a time. */
export function secureBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length)
  for (let offset = 0; offset < length; offset += MAX_DRAW_BYTES) {
    crypto.getRandomValues(bytes.subarray(offset, offset + MAX_DRAW_BYTES))
  }
  return bytes
}
