// The server's side of the OPRF of RFC 9497 (ristretto255-SHA512). The secret scalar is used only in libsodium's
// constant-time arithmetic. A signed database uses the verifiable mode, since a false evaluation would make a key seem
// absent.
import { createHash, randomBytes } from 'node:crypto'
import { expand_message_xmd } from '@noble/curves/abstract/hash-to-curve.js'
import { sha512 } from '@noble/hashes/sha2.js'
import type { CHash } from '@noble/hashes/utils.js'
import { PirError } from '../../src/base/errors.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import {
  ELEMENTS_PER_PROOF,
  oprfInput,
  ciphertextBytesOf,
  encryptRecord,
} from '../../src/values/encryption.js'

const [FINALIZE, COMPOSITE, CHALLENGE] = ['Finalize', 'Composite', 'Challenge'].map((label) =>
  Buffer.from(label),
)

export interface Oprf {
  generateSecret(): Uint8Array
  publicKeyOf(secret: Uint8Array): Uint8Array
  /**
   * Proves that the public key and all the evaluations come from one secret. This is GenerateProof, of section 2.2.1.
   */
  prove(secret: Uint8Array, blinded: readonly Uint8Array[], evaluated: readonly Uint8Array[]): Uint8Array
  /** Whether the bytes encode a group element other than the identity. */
  isElement(bytes: Uint8Array): boolean
  blindEvaluate(secret: Uint8Array, element: Uint8Array): Uint8Array
  evaluate(secret: Uint8Array, input: Uint8Array): Uint8Array
}

function hash(...parts: Uint8Array[]): Uint8Array {
  return createHash('sha512').update(Buffer.concat(parts)).digest()
}

/** OpenSSL's SHA-512, which is several times faster than noble's, wrapped in the interface that noble expects. */
const nativeSha512 = Object.assign((message: Uint8Array) => hash(message), sha512) as CHash

function withLength(bytes: Uint8Array): Uint8Array[] {
  return [Uint8Array.of(bytes.length >> 8, bytes.length), bytes]
}

export async function loadOprf(isVerifiable = false): Promise<Oprf> {
  const { default: sodium } = await import('libsodium-wrappers-sumo')
  await sodium.ready
  const [toGroup, toScalar, toSeed] = ['HashToGroup', 'HashToScalar', 'Seed'].map((use) =>
    Buffer.from(`${use}-OPRFV1-${isVerifiable ? '\x01' : '\x00'}-ristretto255-SHA512`),
  )
  const {
    crypto_scalarmult_ristretto255: multiply,
    crypto_scalarmult_ristretto255_base: publicKeyOf,
    crypto_core_ristretto255_scalar_reduce: reduce,
  } = sodium
  const scalarOf = (...parts: Uint8Array[]): Uint8Array =>
    reduce(expand_message_xmd(Buffer.concat(parts), toScalar, 64, nativeSha512))
  return {
    generateSecret: () => reduce(randomBytes(64)),
    publicKeyOf: (secret) => publicKeyOf(secret),
    prove(secret, blinded, evaluated): Uint8Array {
      const B = publicKeyOf(secret)
      const r = reduce(randomBytes(64))
      const seed = hash(...[B, toSeed].flatMap(withLength))
      const M = blinded
        .map((C, i) =>
          multiply(
            scalarOf(
              ...withLength(seed),
              Uint8Array.of(i >> 8, i),
              ...[C, evaluated[i]].flatMap(withLength),
              COMPOSITE,
            ),
            C,
          ),
        )
        .reduce((sum, term) => sodium.crypto_core_ristretto255_add(sum, term))
      const c = scalarOf(
        ...[B, M, multiply(secret, M), publicKeyOf(r), multiply(r, M)].flatMap(withLength),
        CHALLENGE,
      )
      return Buffer.concat([
        c,
        sodium.crypto_core_ristretto255_scalar_sub(r, sodium.crypto_core_ristretto255_scalar_mul(c, secret)),
      ])
    },
    isElement: (bytes) =>
      sodium.crypto_core_ristretto255_is_valid_point(bytes) && bytes.some((byte) => byte !== 0),
    blindEvaluate: (secret, element) => multiply(secret, element),
    evaluate(secret, input): Uint8Array {
      const element = sodium.crypto_core_ristretto255_from_hash(
        expand_message_xmd(input, toGroup, 64, nativeSha512),
      )
      return hash(...withLength(input), ...withLength(multiply(secret, element)), FINALIZE)
    },
  }
}

export async function checkElements(elements: readonly Uint8Array[]): Promise<void> {
  const oprf = await loadOprf()
  const invalid = elements.findIndex((element) => !oprf.isElement(element))
  if (invalid >= 0)
    throw new PirError('INVALID_REQUEST', `element ${invalid} of the key request is not in the group`)
}

/** Returns the evaluation of each element. In the verifiable mode, the proofs follow the evaluations. */
export async function evaluateElements(
  { elements, isVerifiable }: { elements: readonly Uint8Array[]; isVerifiable: boolean },
  secret: Uint8Array,
): Promise<Uint8Array[]> {
  const oprf = await loadOprf(isVerifiable)
  const evaluated = elements.map((element) => oprf.blindEvaluate(secret, element))
  if (!isVerifiable) return evaluated
  const proofs: Uint8Array[] = []
  for (let at = 0; at < elements.length; at += ELEMENTS_PER_PROOF)
    proofs.push(
      oprf.prove(
        secret,
        elements.slice(at, at + ELEMENTS_PER_PROOF),
        evaluated.slice(at, at + ELEMENTS_PER_PROOF),
      ),
    )
  return [...evaluated, ...proofs.map((proof) => new Uint8Array(proof))]
}

export interface EncryptTask {
  secret: Uint8Array
  longest: number
  updatable: boolean
  isVerifiable: boolean
  /** Each record's index or normalised key. */
  names: (number | string)[]
  values: Uint8Array[]
}

/** Encrypts several records. The result holds each record's locator followed by its ciphertext, in the order given. */
export async function encryptRecords({
  secret,
  longest,
  updatable,
  isVerifiable,
  names,
  values,
}: EncryptTask): Promise<Uint8Array> {
  const oprf = await loadOprf(isVerifiable)
  const stride = LOCATOR_BYTES + ciphertextBytesOf(longest, updatable)
  const run = new Uint8Array(names.length * stride)
  names.forEach((name, i) => {
    const output = oprf.evaluate(secret, oprfInput(name))
    run.set(output.subarray(0, LOCATOR_BYTES), i * stride)
    run.set(encryptRecord(output, values[i], longest, updatable), i * stride + LOCATOR_BYTES)
  })
  return run
}

export const OPRF_TASKS = { encryptRecords, checkElements, evaluateElements }
