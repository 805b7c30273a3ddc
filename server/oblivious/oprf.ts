// The server's side of RFC 9497 (base mode, ristretto255-SHA512). Its secret scalar meets only libsodium's
// constant-time arithmetic.
import { createHash, randomBytes } from 'node:crypto'
import { expand_message_xmd } from '@noble/curves/abstract/hash-to-curve.js'
import { sha512 } from '@noble/hashes/sha2.js'
import type { CHash } from '@noble/hashes/utils.js'
import { PirError } from '../../src/base/errors.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { oprfInput, sealedBytesOf, sealRecord } from '../../src/packing/oblivious.js'

const HASH_TO_GROUP = Buffer.from('HashToGroup-OPRFV1-\x00-ristretto255-SHA512', 'latin1')
const FINALIZE = Buffer.from('Finalize')

export interface Oprf {
  generateSecret(): Uint8Array
  /** Whether it encodes a group element other than the identity. */
  isElement(bytes: Uint8Array): boolean
  blindEvaluate(secret: Uint8Array, element: Uint8Array): Uint8Array
  evaluate(secret: Uint8Array, input: Uint8Array): Uint8Array
}

function hash(...parts: Uint8Array[]): Uint8Array {
  return createHash('sha512').update(Buffer.concat(parts)).digest()
}

/** OpenSSL's SHA-512 in the shape that noble expects, since it is several times faster. */
const nativeSha512 = Object.assign((message: Uint8Array) => hash(message), sha512) as CHash

function withLength(bytes: Uint8Array): Uint8Array[] {
  return [Uint8Array.of(bytes.length >> 8, bytes.length), bytes]
}

export async function loadOprf(): Promise<Oprf> {
  const { default: sodium } = await import('libsodium-wrappers-sumo')
  await sodium.ready
  return {
    generateSecret: () => sodium.crypto_core_ristretto255_scalar_reduce(randomBytes(64)),
    isElement: (bytes) =>
      sodium.crypto_core_ristretto255_is_valid_point(bytes) && bytes.some((byte) => byte !== 0),
    blindEvaluate: (secret, element) => sodium.crypto_scalarmult_ristretto255(secret, element),
    evaluate(secret, input): Uint8Array {
      const element = sodium.crypto_core_ristretto255_from_hash(
        expand_message_xmd(input, HASH_TO_GROUP, 64, nativeSha512),
      )
      return hash(
        ...withLength(input),
        ...withLength(sodium.crypto_scalarmult_ristretto255(secret, element)),
        FINALIZE,
      )
    },
  }
}

export async function checkElements(elements: readonly Uint8Array[]): Promise<void> {
  const oprf = await loadOprf()
  const invalid = elements.findIndex((element) => !oprf.isElement(element))
  if (invalid >= 0)
    throw new PirError('INVALID_REQUEST', `element ${invalid} of the key request is not in the group`)
}

export async function evaluateElements(
  elements: readonly Uint8Array[],
  secret: Uint8Array,
): Promise<Uint8Array[]> {
  const oprf = await loadOprf()
  return elements.map((element) => oprf.blindEvaluate(secret, element))
}

export interface EncryptTask {
  secret: Uint8Array
  longest: number
  updatable: boolean
  /** Each record's index or normalised key. */
  names: (number | string)[]
  values: Uint8Array[]
}

/** For each of a run of records, its locator and then its ciphertext. */
export async function encryptRun({
  secret,
  longest,
  updatable,
  names,
  values,
}: EncryptTask): Promise<Uint8Array> {
  const oprf = await loadOprf()
  const stride = LOCATOR_BYTES + sealedBytesOf(longest, updatable)
  const run = new Uint8Array(names.length * stride)
  names.forEach((name, i) => {
    const output = oprf.evaluate(secret, oprfInput(name))
    run.set(output.subarray(0, LOCATOR_BYTES), i * stride)
    run.set(sealRecord(output, values[i], longest, updatable), i * stride + LOCATOR_BYTES)
  })
  return run
}

export const OPRF_TASKS = { encryptRun, checkElements, evaluateElements }
