// The owner's Ed25519 key, in the forms that Node's crypto module takes and gives.
import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject, sign } from 'node:crypto'
import type { SignedMessage } from '../../protocol/authentication/checkpoint.js'
import { PirError } from '../../src/base/errors.js'

/** The 32 bytes of the public key that belongs to a private key. */
export function publicKeyOf(key: KeyObject): Uint8Array {
  return new Uint8Array(createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32))
}

export function importPublicKey(bytes: Uint8Array): KeyObject {
  const x = Buffer.from(bytes).toString('base64url')
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } })
}

export function generateKey(): { pem: string; publicKey: Uint8Array } {
  const { privateKey } = generateKeyPairSync('ed25519')
  return {
    pem: privateKey.export({ format: 'pem', type: 'pkcs8' }) as string,
    publicKey: publicKeyOf(privateKey),
  }
}

/** Its errors never quote the key. */
export function importPrivateKey(pem: unknown): KeyObject {
  const text = typeof pem === 'string' || pem instanceof Uint8Array ? Buffer.from(pem).toString().trim() : ''
  let fault = 'is not the text of a PEM key'
  if (text.includes('PUBLIC KEY')) fault = 'is a public key'
  else if (text.includes('ENCRYPTED')) fault = 'has a passphrase'
  try {
    const key = createPrivateKey({ key: text.replace(/\r\n?/g, '\n'), passphrase: '' })
    if (key.asymmetricKeyType === 'ed25519') return key
    fault = `is of the type ${key.asymmetricKeyType}`
  } catch {
    // OpenSSL's own message names no cause.
  }
  throw new PirError(
    'INVALID_ARGUMENT',
    `the signing key ${fault}; it must be a private Ed25519 key, as batchpir keygen makes`,
  )
}

/** Writes the message's signature into the place that is kept for it. */
export function signInPlace(key: KeyObject, { message, signature }: SignedMessage): void {
  signature.set(sign(null, message, key))
}
