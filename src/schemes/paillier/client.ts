import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { PirError } from '../../base/errors.js'
import { noPause } from '../../base/pause.js'
import type { SchemeClient } from '../scheme.js'
import { PaillierKey } from './keys.js'
import { type PaillierLayout, sizesOf } from './model.js'

export interface PaillierSecret {
  key: PaillierKey
  positions: readonly number[]
}

export const paillierClient: SchemeClient<PaillierLayout, PaillierSecret> = {
  async query({ shape, parameters }, positions, pause = noPause) {
    const { columnCount, modulusBytes, cipherBytes } = sizesOf(shape, parameters)
    const key = await PaillierKey.generate(parameters.keyBits, pause)
    const message = new Uint8Array(modulusBytes + shape.bucketCount * columnCount * cipherBytes)
    message.set(numberToBytesLE(key.n, modulusBytes))
    for (const [bucket, position] of positions.entries()) {
      for (let column = 0; column < columnCount; column++) {
        await pause()
        const cipher = key.encrypt(BigInt(column === Math.floor(position / parameters.symbolsPerColumn)))
        message.set(
          numberToBytesLE(cipher, cipherBytes),
          modulusBytes + (bucket * columnCount + column) * cipherBytes,
        )
      }
    }
    return { messages: [message], secret: { key, positions } }
  },

  // Every row is decrypted, wanted or not, so that the time taken does not reveal the positions.
  async decode({ shape, parameters }, { key, positions }, [answer], pause = noPause) {
    const { rowCount, rowBytes, cipherBytes } = sizesOf(shape, parameters)
    const symbols: Uint8Array[] = []
    let excess = 0n
    for (const [bucket, position] of positions.entries()) {
      const column = new Uint8Array(rowCount * rowBytes)
      for (let row = 0; row < rowCount; row++) {
        await pause()
        const start = (bucket * rowCount + row) * cipherBytes
        const plain = key.decrypt(bytesToNumberLE(answer.subarray(start, start + cipherBytes)))
        excess |= plain >> BigInt(8 * rowBytes)
        column.set(numberToBytesLE(BigInt.asUintN(8 * rowBytes, plain), rowBytes), row * rowBytes)
      }
      const start = (position % parameters.symbolsPerColumn) * shape.symbolBytes
      symbols.push(column.slice(start, start + shape.symbolBytes))
    }
    if (excess > 0n)
      throw new PirError('DECODING_FAILED', 'an answer decrypts to a value that no database holds')
    return symbols
  },
}
