// Encrypts a run of records. It runs on a worker thread, or in place for small databases.
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { oprfInput, sealedBytesOf, sealRecord } from '../../src/packing/oblivious.js'
import { loadOprf } from '../oblivious/oprf.js'

export interface EncryptTask {
  secret: Uint8Array
  longest: number
  updatable: boolean
  /** Each record's index or normalised key. */
  names: (number | string)[]
  values: Uint8Array[]
}

/** For each record, its locator and then its ciphertext. */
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
