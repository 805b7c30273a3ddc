// Keys for distributed point functions, evaluated as the paper does: one path at a time, on OpenSSL's ChaCha20.
import { createCipheriv } from 'node:crypto'

export const setupOf = (bucketCount, columnCount, symbolBytes = 1) => ({
  shape: { bucketCount, bucketSize: columnCount, symbolBytes, failureLog2: -40 },
  parameters: { symbolsPerColumn: 1 },
})

/** From the format in the docs, and not from the model. */
export function partsOf(columnCount) {
  const depth = Math.max(0, Math.ceil(Math.log2(columnCount / 512)))
  const [controlStart, leafBytes] = [16 * (1 + depth), Math.min(64, Math.ceil(columnCount / 8))]
  const leafStart = controlStart + Math.ceil((1 + 2 * depth) / 8)
  return { depth, controlStart, leafStart, keyBytes: leafStart + leafBytes }
}

export function opensslBlock(key, nonce) {
  return createCipheriv('chacha20', key, Buffer.concat([Buffer.alloc(4), nonce])).update(Buffer.alloc(64))
}

/** The selector bits of one leaf. */
export function evaluateLeaf(query, columnCount, bucket, leaf, blockOf = opensslBlock) {
  const { depth, controlStart, leafStart, keyBytes } = partsOf(columnCount)
  const key = query.subarray(8 + bucket * keyBytes, 8 + (bucket + 1) * keyBytes)
  const bitAt = (i) => (key[controlStart + (i >> 3)] >> (i & 7)) & 1
  let [seed, control] = [key.subarray(0, 16), bitAt(0)]
  const corrected = (bytes, start) => bytes.map((byte, i) => (control ? byte ^ key[start + i] : byte))
  for (let level = 0; ; level++) {
    const nonce = Buffer.concat([query.subarray(0, 8)], 12)
    nonce.writeUInt32LE(32 * bucket + level, 8)
    const block = blockOf(Buffer.concat([seed, seed]), nonce)
    if (level === depth) return corrected(block.subarray(0, keyBytes - leafStart), leafStart)
    const side = Math.floor(leaf / 2 ** (depth - 1 - level)) % 2
    seed = corrected(block.subarray(16 * side, 16 * side + 16), 16 * (1 + level))
    control = ((block[32] >> side) & 1) ^ (control & bitAt(1 + 2 * level + side))
  }
}
