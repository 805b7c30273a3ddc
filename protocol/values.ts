// The steps above the packing that turn a record's bytes into the bytes that are stored, and back. A packing sees only
// stored bytes, and knows nothing of these steps. Above them, `record-format.ts` turns rows into bytes and back.
import type { Bytes } from '../src/base/bytes.js'
import { decryptRecord, encryptRecord } from '../src/values/encryption.js'
import type { Description } from './description.js'

export interface ValueStep {
  /** `oprfOutput` is the OPRF's output for the record's key or index. Only an oblivious database has one. */
  toStored(value: Uint8Array, oprfOutput: Uint8Array): Uint8Array
  fromStored(stored: Uint8Array, oprfOutput: Uint8Array): Uint8Array
}

/** An oblivious database's records are padded to one length, and each is encrypted under a key of its own. */
function encryption(paddings: readonly number[] | undefined): ValueStep {
  return {
    // A database without a list of paddings is never updated, so only its build encrypts, in `server/build/encrypt.ts`.
    toStored: (value, oprfOutput) =>
      encryptRecord(oprfOutput, value, paddings?.at(-1) ?? value.length, !!paddings),
    fromStored: (stored, oprfOutput) => decryptRecord(oprfOutput, stored, paddings),
  }
}

const NO_OUTPUT = new Uint8Array()

/** Applies all the value steps of one database, in either direction. */
export class ValueCodec {
  /** In the order in which a value passes through them to be stored. */
  private readonly steps: ValueStep[]

  constructor({ oblivious }: Pick<Description, 'oblivious'>) {
    this.steps = oblivious ? [encryption(oblivious.paddings)] : []
  }

  /** Whether records are stored unchanged. */
  get isIdentity(): boolean {
    return this.steps.length === 0
  }

  toStored(value: Uint8Array, oprfOutput: Uint8Array = NO_OUTPUT): Uint8Array {
    return this.steps.reduce((bytes, step) => step.toStored(bytes, oprfOutput), value)
  }

  fromStored(stored: Uint8Array, oprfOutput: Uint8Array = NO_OUTPUT): Bytes {
    return this.steps.reduceRight((bytes, step) => step.fromStored(bytes, oprfOutput), stored) as Bytes
  }
}
