// Everything that touches a secret key happens here, in node-seal. `scripts/embed-seal.js` embeds the build of
// node-seal that needs no eval, together with its WebAssembly.
import type { BatchEncoder } from 'node-seal/implementation/batch-encoder.js'
import type { CipherText } from 'node-seal/implementation/cipher-text.js'
import type { Context } from 'node-seal/implementation/context.js'
import type { MemoryPoolHandle } from 'node-seal/implementation/memory-pool-handle.js'
import type { PublicKey } from 'node-seal/implementation/public-key.js'
import type { SEALLibrary } from 'node-seal/implementation/seal.js'
import type { Serializable } from 'node-seal/implementation/serializable.js'
import { fromBase64 } from '../../../base/bytes.js'
import { messageOf, PirError } from '../../../base/errors.js'
import { bitsOf, DEGREE, keyPrimesOf, PLAIN_MODULUS, type Primes, Q0 } from '../shared/ring.js'
import { readKey, readSeededCipher, type SeededCipher, writePoly } from './seal-format.js'
import startSeal, { SEAL_BASE64 } from './seal.generated.js'

export interface Seal {
  library: SEALLibrary
  primes: Primes
  context: Context
  encoder: BatchEncoder
  /**
   * The pool is passed to every call that takes one, because the default argument leaks a handle, which fragments the
   * heap.
   */
  pool: MemoryPoolHandle
  /** A public key that is never used. node-seal's encryptor requires one, even to encrypt with the secret key. */
  idleKey: PublicKey
  /** A serialised ciphertext modulo the first prime, whose polynomials are overwritten to load an answer. */
  blankAnswer: Uint8Array
}

async function start(): Promise<SEALLibrary> {
  if (typeof WebAssembly === 'undefined')
    throw new PirError('IO', 'the lattice scheme needs WebAssembly, which is missing or turned off here')
  try {
    return await (startSeal as (module: WebAssembly.Module) => Promise<SEALLibrary>)(
      await WebAssembly.compile(fromBase64(SEAL_BASE64)),
    )
  } catch (cause) {
    throw new PirError(
      'IO',
      `could not load node-seal, which needs WebAssembly (in a Content-Security-Policy, 'wasm-unsafe-eval'): ${messageOf(cause)}`,
      { cause },
    )
  }
}

let started: Promise<SEALLibrary> | undefined

export function loadLibrary(): Promise<SEALLibrary> {
  started ??= start().catch((error: unknown) => {
    started = undefined
    throw error
  })
  return started
}

export type Keep = <T extends { delete(): void }>(object: T) => T

function createKeeper(): { keep: Keep; free: () => void } {
  const objects: { delete(): void }[] = []
  return {
    keep(object) {
      objects.push(object)
      return object
    },
    free: () => objects.reverse().forEach((object) => object.delete()),
  }
}

/**
 * Runs `work`, and then frees every SEAL object that it passed to `keep`. The garbage collector might never free
 * them.
 */
export function withObjects<T>(work: (keep: Keep) => T): T {
  const { keep, free } = createKeeper()
  try {
    return work(keep)
  } finally {
    free()
  }
}

/** Like `withObjects`, for asynchronous work. */
async function withObjectsAsync<T>(work: (keep: Keep) => Promise<T>): Promise<T> {
  const { keep, free } = createKeeper()
  return work(keep).finally(free)
}

function setUp(library: SEALLibrary, primes: Primes): Seal {
  return withObjects((keep) => {
    const parameters = keep(library.EncryptionParameters(library.SchemeType.bfv))
    parameters.setPolyModulusDegree(DEGREE)
    parameters.setCoeffModulus(
      keep(library.CoeffModulus.Create(DEGREE, Int32Array.from(keyPrimesOf(primes), bitsOf))),
    )
    parameters.setPlainModulus(keep(library.Modulus(BigInt(PLAIN_MODULUS))))
    const context = library.Context(parameters, true, library.SecurityLevel.tc128)

    const idleKey = keep(library.KeyGenerator(context)).createPublicKey()
    const zero = keep(keep(library.Encryptor(context, idleKey)).encryptZero() as CipherText)
    keep(library.Evaluator(context)).cipherModSwitchTo(zero, keep(context.lastParmsId), zero)
    return {
      library,
      primes,
      context,
      idleKey,
      encoder: library.BatchEncoder(context),
      pool: library.MemoryPoolHandle.global,
      blankAnswer: zero.saveArray(library.ComprModeType.none),
    }
  })
}

const seals = new Map<Primes, Seal>()

/** Returns SEAL, set up for ciphertexts modulo these primes. */
export async function loadSeal(primes: Primes): Promise<Seal> {
  const library = await loadLibrary()
  const seal = seals.get(primes) ?? setUp(library, primes)
  seals.set(primes, seal)
  return seal
}

export interface Encryptor {
  /** The secret key, in SEAL's serialised form. */
  secretKey: Uint8Array
  /**
   * Makes the Galois key for a rotation by `step` slots, or the relinearisation key if there is no step, and returns
   * its digits.
   */
  makeKey: (step?: number) => SeededCipher[]
  encrypt: (slots: Uint32Array) => SeededCipher
}

/** Runs `work` with an encryptor that has a fresh secret key. */
export function withEncryptor<T>(seal: Seal, work: (encryptor: Encryptor) => Promise<T>): Promise<T> {
  const { library, primes, context, encoder, pool, idleKey } = seal
  const save = (object: Serializable): Uint8Array =>
    withObjects((keep) => keep(object).saveArray(library.ComprModeType.none))
  return withObjectsAsync(async (keep) => {
    const generator = keep(library.KeyGenerator(context))
    // generator.secretKey() would leave a copy of the key on SEAL's heap, never freed and so never wiped.
    const secretKey = keep(library.SecretKey())
    secretKey.inject(keep((generator.instance as { secretKey(): { delete(): void } }).secretKey()))
    const encryptor = keep(library.Encryptor(context, idleKey, secretKey))
    const plain = keep(library.PlainText({ pool }))
    return work({
      secretKey: secretKey.saveArray(library.ComprModeType.none),
      makeKey(step) {
        const key =
          step === undefined
            ? generator.createRelinKeysSerializable()
            : generator.createGaloisKeysSerializable(Int32Array.of(step))
        return readKey(save(key), primes.length)
      },
      encrypt(slots) {
        encoder.encode(slots, plain)
        return readSeededCipher(save(encryptor.encryptSymmetricSerializable(plain, pool)), primes.length)
      },
    })
  })
}

interface Decrypted {
  slots: Uint32Array
  /** The remaining noise budget, in bits. If it is zero, the slots cannot be trusted. */
  noiseBudget: number
}

/** Hands `work` a function that decrypts an answer's two polynomials. */
export function withDecryptor<T>(
  seal: Seal,
  savedKey: Uint8Array,
  work: (decrypt: (polys: readonly Uint32Array[]) => Decrypted) => Promise<T>,
): Promise<T> {
  const { library, context, encoder, pool, blankAnswer } = seal
  return withObjectsAsync(async (keep) => {
    const secretKey = keep(library.SecretKey())
    secretKey.loadArray(context, savedKey)
    const decryptor = keep(library.Decryptor(context, secretKey))
    const cipher = keep(library.CipherText({ pool }))
    const plain = keep(library.PlainText({ pool }))
    return work((polys) => {
      polys.forEach((poly, index) => writePoly(blankAnswer, index, poly, Q0))
      cipher.loadArray(context, blankAnswer)
      decryptor.decrypt(cipher, plain)
      const slots = encoder.decode(plain, false, pool) as Uint32Array
      return { slots, noiseBudget: decryptor.invariantNoiseBudget(cipher) }
    })
  })
}
