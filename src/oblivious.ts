// k-out-of-n oblivious transfer, above batch PIR (Ishai, Kushilevitz, Ostrovsky, Sahai, §5).
//
// PIR hands over whole columns and coded symbols, so every record is encrypted under a key of its own: the output
// of an oblivious PRF (RFC 9497, ristretto255-SHA512) on its index or key. The server evaluates k blinded inputs
// to a batch, so a client can open k records, and the server never learns which.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { PirError } from './errors.js'

/** A blinded or evaluated group element. */
export const ELEMENT_BYTES = 32
/** The first half of an OPRF output locates a key's record, and the second encrypts it. */
const HALF = 32
const PADDING_MARK = 0x80
/** No key encrypts twice: it belongs to one record, under a secret of one build. */
const NONCE = new Uint8Array(12)

export function oprfInput(indexOrNormalizedKey: number | string): Uint8Array {
  return utf8ToBytes(`${typeof indexOrNormalizedKey === 'number' ? 'index' : 'key'} ${indexOrNormalizedKey}`)
}

/** Every record is padded to the longest, and gains a padding mark and an authentication tag. */
export function sealedBytesOf(longest: number): number {
  return longest + 1 + 16
}

export function sealRecord(output: Uint8Array, record: Uint8Array, longest: number): Uint8Array {
  const padded = new Uint8Array(longest + 1)
  padded.set(record)
  padded[record.length] = PADDING_MARK
  return chacha20poly1305(output.subarray(HALF), NONCE).encrypt(padded)
}

export function openRecord(output: Uint8Array, sealed: Uint8Array): Uint8Array {
  try {
    const padded = chacha20poly1305(output.subarray(HALF), NONCE).decrypt(sealed)
    return padded.slice(0, padded.lastIndexOf(PADDING_MARK))
  } catch (cause) {
    throw new PirError('DECODING_FAILED', 'a record does not decrypt under its key', { cause })
  }
}
