// k-out-of-n oblivious transfer, built on batch PIR (Ishai, Kushilevitz, Ostrovsky, Sahai, §5).
//
// A PIR answer holds whole columns and coded symbols, and so reveals more records than were asked for. Every record is
// therefore encrypted under a key of its own, which is the output of an oblivious PRF (RFC 9497, ristretto255-SHA512)
// on its index or key. The server evaluates k blinded inputs for each batch, so a client can decrypt k records, and the
// server never learns which.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { type Bytes, secureBytes } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import { MAX_KEY_BYTES } from '../base/limits.js'

/** A blinded or evaluated group element. */
export const ELEMENT_BYTES = 32
/** The most elements that one proof covers. A client cannot pause while it checks a proof, so proofs are kept small. */
export const ELEMENTS_PER_PROOF = 16
export const PROOF_BYTES = 64
/** The first half of an OPRF output locates a key's record, and the second encrypts it. */
const HALF = 32
const PADDING_MARK = 0x80
const NONCE_BYTES = 12
/**
 * The nonce of a database that is not updatable. A fixed nonce is safe there, because each key encrypts only once: it
 * belongs to one record, and comes from the secret of one build.
 */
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
 * Decrypts a record and removes its padding.
 *
 * An updatable database lists in `paddings` every length that it has padded to, and each is tried in order. An update
 * cannot encrypt an old record again without knowing its key. So when the length grows, the old ciphertexts only gain
 * random bytes at their end.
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
