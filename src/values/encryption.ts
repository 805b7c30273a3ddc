// k-out-of-n oblivious transfer, above batch PIR (Ishai, Kushilevitz, Ostrovsky, Sahai, §5).
//
// PIR hands over whole columns and coded symbols, so every record is encrypted under a key of its own: the output
// of an oblivious PRF (RFC 9497, ristretto255-SHA512) on its index or key. The server evaluates k blinded inputs
// to a batch, so a client can open k records, and the server never learns which.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { type Bytes, secureBytes } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import { MAX_KEY_BYTES } from '../base/limits.js'

/** A blinded or evaluated group element. */
export const ELEMENT_BYTES = 32
/** A client checks each proof in one go, so none covers more than this. */
export const ELEMENTS_PER_PROOF = 16
export const PROOF_BYTES = 64
/** The first half of an OPRF output locates a key's record, and the second encrypts it. */
const HALF = 32
const PADDING_MARK = 0x80
const NONCE_BYTES = 12
/** Unless a database is updatable, no key encrypts twice: it belongs to one record, under a secret of one build. */
const FIXED_NONCE = new Uint8Array(NONCE_BYTES)

export const MAX_OPRF_INPUT_BYTES = 'key '.length + MAX_KEY_BYTES

export function oprfInput(indexOrNormalizedKey: number | string): Uint8Array {
  return utf8ToBytes(`${typeof indexOrNormalizedKey === 'number' ? 'index' : 'key'} ${indexOrNormalizedKey}`)
}

/** A record is padded to the longest, and gains a padding mark, an authentication tag and, if it can change, a nonce. */
export function ciphertextBytesOf(longest: number, updatable = false): number {
  return longest + 1 + 16 + (updatable ? NONCE_BYTES : 0)
}

export function encryptRecord(
  output: Uint8Array,
  record: Uint8Array,
  longest: number,
  updatable = false,
): Uint8Array {
  const padded = new Uint8Array(longest + 1)
  padded.set(record)
  padded[record.length] = PADDING_MARK
  const nonce = updatable ? secureBytes(NONCE_BYTES) : FIXED_NONCE
  const ciphertext = chacha20poly1305(output.subarray(HALF), nonce).encrypt(padded)
  return updatable ? concatBytes(nonce, ciphertext) : ciphertext
}

/**
 * An updatable database lists every length that it has padded to. It cannot encrypt a record again without its key, so
 * when the length grows, older ciphertexts gain random bytes at their end.
 */
export function decryptRecord(
  output: Uint8Array,
  ciphertext: Uint8Array,
  paddings?: readonly number[],
): Bytes {
  const nonce = paddings ? ciphertext.subarray(0, NONCE_BYTES) : FIXED_NONCE
  const candidates = paddings
    ? paddings.map((length) => ciphertext.subarray(NONCE_BYTES, ciphertextBytesOf(length, true)))
    : [ciphertext]
  let cause: unknown
  for (const candidate of candidates) {
    try {
      const padded = chacha20poly1305(output.subarray(HALF), nonce).decrypt(candidate)
      return padded.slice(0, padded.lastIndexOf(PADDING_MARK))
    } catch (error) {
      cause = error
    }
  }
  throw new PirError('DECODING_FAILED', 'a record does not decrypt under its key', { cause })
}
