import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { PirError } from '../../errors.js'
import type { SchemeClient } from '../scheme.js'
import { PaillierKey } from './keys.js'
import { type PaillierLayout, sizesOf } from './model.js'

export interface PaillierSecret {
  key: PaillierKey
  positions: readonly number[]
}

export const paillierClient: SchemeClient<PaillierLayout, PaillierSecret> = {
  async query({ shape, parameters }, positions) {
    const { columnCount, modulusBytes, cipherBytes } = sizesOf(shape, parameters)
    const key = PaillierKey.generate(parameters.keyBits)
    const message = new Uint8Array(modulusBytes + shape.bucketCount * columnCount * cipherBytes)
    message.set(numberToBytesLE(key.n, modulusBytes))
    positions.forEach((position, bucket) => {
      for (let column = 0; column < columnCount; column++) {
        const cipher = key.encrypt(BigInt(column === Math.floor(position / parameters.symbolsPerColumn)))
        message.set(
          numberToBytesLE(cipher, cipherBytes),
          modulusBytes + (bucket * columnCount + column) * cipherBytes,
        )
      }
    })
    return { messages: [message], secret: { key, positions } }
  },

  // Every row is decrypted, wanted or not, so that the pause before the next round says nothing.
  async decode({ shape, parameters }, { key, positions }, [answer]) {
    const { rowCount, rowBytes, cipherBytes } = sizesOf(shape, parameters)
    return positions.map((position, bucket) => {
      const column = new Uint8Array(rowCount * rowBytes)
      for (let row = 0; row < rowCount; row++) {
        const start = (bucket * rowCount + row) * cipherBytes
        const plain = key.decrypt(bytesToNumberLE(answer.subarray(start, start + cipherBytes)))
        if (plain >> BigInt(8 * rowBytes) > 0n)
          throw new PirError('DECODING_FAILED', 'an answer decrypts to a value that no database holds')
        column.set(numberToBytesLE(plain, rowBytes), row * rowBytes)
      }
      const start = (position % parameters.symbolsPerColumn) * shape.symbolBytes
      return column.slice(start, start + shape.symbolBytes)
    })
  },
}
