// The only module that loads node-seal. Everything that touches a secret key happens in it.
import type { CipherText } from 'node-seal/implementation/cipher-text.js'
import type { Context } from 'node-seal/implementation/context.js'
import type { BatchEncoder } from 'node-seal/implementation/batch-encoder.js'
import type { MemoryPoolHandle } from 'node-seal/implementation/memory-pool-handle.js'
import type { SEALLibrary } from 'node-seal/implementation/seal.js'
import type { Serializable } from 'node-seal/implementation/serializable.js'
import { PirError } from '../../errors.js'
import { CIPHER_PRIMES, DEGREE, KEY_PRIMES, PLAIN_MODULUS } from './ring.js'
import { readGaloisKey, readSeededCipher, type SeededCipher, writePoly } from './seal-format.js'

export interface Seal {
  library: SEALLibrary
  context: Context
  encoder: BatchEncoder
  /** Passed to every call that takes one: the default argument leaks a handle, which fragments the heap. */
  pool: MemoryPoolHandle
  /** A serialised ciphertext modulo the first prime, whose polynomials are overwritten to load an answer. */
  blankAnswer: Uint8Array
}

export type Keep = <T extends { delete(): void }>(object: T) => T

/** Runs `work`, and then frees every SEAL object that it passed to `keep`: the garbage collector may never. */
export function withObjects<T>(work: (keep: Keep) => T): T {
  const objects: { delete(): void }[] = []
  try {
    return work((object) => {
      objects.push(object)
      return object
    })
  } finally {
    for (const object of objects.reverse()) object.delete()
  }
}

async function start(): Promise<Seal> {
  // This build runs unchanged in Node, pages and workers, and draws from crypto.getRandomValues in all three.
  const loaded: { default: unknown } = await import('node-seal/allows_wasm_worker_es.js')
  const library = await (loaded.default as () => Promise<SEALLibrary>)()
  return withObjects((keep) => {
    const parameters = keep(library.EncryptionParameters(library.SchemeType.bfv))
    const bits = Int32Array.from(KEY_PRIMES, (prime) => Math.ceil(Math.log2(prime)))
    parameters.setPolyModulusDegree(DEGREE)
    parameters.setCoeffModulus(keep(library.CoeffModulus.Create(DEGREE, bits)))
    parameters.setPlainModulus(keep(library.Modulus(BigInt(PLAIN_MODULUS))))
    const context = library.Context(parameters, true, library.SecurityLevel.tc128)

    const publicKey = keep(keep(library.KeyGenerator(context)).createPublicKey())
    const zero = keep(keep(library.Encryptor(context, publicKey)).encryptZero() as CipherText)
    keep(library.Evaluator(context)).cipherModSwitchToNext(zero, zero)
    const blankAnswer = zero.saveArray(library.ComprModeType.none)
    return {
      library,
      context,
      encoder: library.BatchEncoder(context),
      pool: library.MemoryPoolHandle.global,
      blankAnswer,
    }
  })
}

let started: Promise<Seal> | undefined

export function loadSeal(): Promise<Seal> {
  started ??= start().catch((cause: unknown) => {
    started = undefined
    throw new PirError('IO', 'could not load node-seal', { cause })
  })
  return started
}

export interface Encrypted {
  /** Serialised by SEAL. */
  secretKey: Uint8Array
  galoisKeys: SeededCipher[][]
  ciphers: SeededCipher[]
}

/** Encrypts vectors of slots under a fresh secret key, with a Galois key for each rotation step. */
export function encrypt(seal: Seal, vectors: Iterable<Uint32Array>, steps: readonly number[]): Encrypted {
  const { library, context, encoder, pool } = seal
  const save = (object: Serializable): Uint8Array =>
    withObjects((keep) => keep(object).saveArray(library.ComprModeType.none))
  return withObjects((keep) => {
    const generator = keep(library.KeyGenerator(context))
    // generator.secretKey() would leave a copy of the key on SEAL's heap, never freed and so never wiped.
    const secretKey = keep(library.SecretKey())
    secretKey.inject(keep((generator.instance as { secretKey(): { delete(): void } }).secretKey()))
    const encryptor = keep(library.Encryptor(context, keep(generator.createPublicKey()), secretKey))
    const plain = keep(library.PlainText({ pool }))
    return {
      secretKey: secretKey.saveArray(library.ComprModeType.none),
      galoisKeys: steps.map((step) =>
        readGaloisKey(save(generator.createGaloisKeysSerializable(Int32Array.of(step)))),
      ),
      ciphers: Array.from(vectors, (slots) => {
        encoder.encode(slots, plain)
        return readSeededCipher(
          save(encryptor.encryptSymmetricSerializable(plain, pool)),
          CIPHER_PRIMES.length,
        )
      }),
    }
  })
}

/** Hands `work` a function that decrypts an answer's two polynomials to its slots. */
export function withDecryptor<T>(
  seal: Seal,
  savedKey: Uint8Array,
  work: (decrypt: (polys: readonly Uint32Array[]) => Uint32Array) => T,
): T {
  const { library, context, encoder, pool, blankAnswer } = seal
  return withObjects((keep) => {
    const secretKey = keep(library.SecretKey())
    secretKey.loadArray(context, savedKey)
    const decryptor = keep(library.Decryptor(context, secretKey))
    const cipher = keep(library.CipherText({ pool }))
    const plain = keep(library.PlainText({ pool }))
    return work((polys) => {
      polys.forEach((poly, index) => writePoly(blankAnswer, index, poly, CIPHER_PRIMES[0]))
      cipher.loadArray(context, blankAnswer)
      if (decryptor.invariantNoiseBudget(cipher) < 1) {
        throw new PirError('DECODING_FAILED', 'an answer does not decrypt: its noise is over the limit')
      }
      decryptor.decrypt(cipher, plain)
      return encoder.decode(plain, false, pool) as Uint32Array
    })
  })
}
