// Request bodies, whose limit follows from the version being served.
import type { IncomingMessage } from 'node:http'
import { PirError } from '../../src/errors.js'

export class BodyTooLarge extends PirError {
  constructor(maxBytes: number) {
    super('INVALID_REQUEST', `the body is larger than the ${maxBytes} bytes that the manifest allows`)
  }
}

/** Refuses from the headers alone, where they give a length. */
export function checkLength(request: IncomingMessage, maxBytes: number): void {
  if (Number(request.headers['content-length']) > maxBytes) throw new BodyTooLarge(maxBytes)
}

/** What is left of a refused body is discarded, not cut off: a sender that is reset may never see the refusal. */
export function readBody(request: IncomingMessage, maxBytes: number): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    checkLength(request, maxBytes)
    const chunks: Buffer[] = []
    let length = 0
    request.on('data', (chunk: Buffer) => {
      length += chunk.length
      if (length <= maxBytes) chunks.push(chunk)
      else reject(new BodyTooLarge(maxBytes))
    })
    request.once('end', () => resolve(Buffer.concat(chunks.splice(0))))
    request.once('close', () => reject(new PirError('INVALID_REQUEST', 'the body was cut short')))
  })
}
