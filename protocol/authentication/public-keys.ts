// Owners' public keys, as a user gives them to a client.
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { equalBytes, fromBase64 } from '../../src/base/bytes.js'
import { PirError, show, unverified } from '../../src/base/errors.js'
import type { Signed } from './checkpoint.js'

/** An Ed25519 public key in PEM. The fixed start of the base64 is the header of its SubjectPublicKeyInfo. */
const PEM = /^-----BEGIN PUBLIC KEY-----\s*(MCowBQYDK2VwAyEA[\w+/]{43}=)\s*-----END PUBLIC KEY-----$/

const FIELD_PRIME = 2n ** 255n - 19n
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n
/** The y coordinates of the eight points of Ed25519 whose order is 1, 2, 4 or 8. */
const SMALL_ORDER_YS = [1n, FIELD_PRIME - 1n, 0n, ORDER_8_Y, FIELD_PRIME - ORDER_8_Y]

/** Anyone can forge signatures under a key of small order, whichever of its encodings is used. */
function checkOrder(key: Uint8Array): void {
  const y = BigInt.asUintN(255, BigInt(`0x${bytesToHex(key.toReversed())}`)) % FIELD_PRIME
  if (!SMALL_ORDER_YS.includes(y)) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `the public key ${bytesToHex(key)} has small order, so anyone could forge its signatures; is it a placeholder?`,
  )
}

/** Parses one public key or an array of them, each as 64 hexadecimal digits, 32 bytes, or PEM. */
export function publicKeysOf(given: unknown): Uint8Array[] {
  const keys = (Array.isArray(given) ? (given as unknown[]) : [given]).map((key) => {
    if (key instanceof Uint8Array && key.length === 32) return new Uint8Array(key)
    const text = typeof key === 'string' ? key.trim() : ''
    const [, base64] = PEM.exec(text) ?? []
    if (base64) return fromBase64(base64).slice(-32)
    if (/^[\da-f]{64}$/i.test(text)) return hexToBytes(text)
    const got = text.includes('PRIVATE') ? 'a private key, which only the owner should hold' : show(key)
    throw new PirError(
      'INVALID_ARGUMENT',
      `a public key is the 64 hexadecimal digits that keygen prints, or PEM; got ${got}`,
    )
  })
  keys.forEach(checkOrder)
  if (keys.length > 0) return keys
  throw new PirError('INVALID_ARGUMENT', 'publicKey lists no key; leave it out to verify nothing')
}

export function checkSigner(signed: Signed | undefined, keys: readonly Uint8Array[]): Signed {
  if (!signed) throw unverified('the database is not signed')
  if (keys.some((key) => equalBytes(key, signed.publicKey))) return signed
  throw unverified(`the database is signed by another key, ${bytesToHex(signed.publicKey)}`)
}
