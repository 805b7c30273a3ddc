// One request and its response. Each transfer has a deadline, and the client may disconnect at any time.
//
// This uses node:http without a framework, for two reasons: the handler must be mountable in any framework, and it must
// reserve memory before it reads a body.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { abortError, PirError, type PirErrorCode } from '../../src/base/errors.js'
import type { BudgetHolder } from './budget.js'

export const IDLE_RECEIVE_MS = 60_000
const IDLE_SEND_MS = 30_000
/**
 * By default a transfer may take any time, provided that it averages this rate. That is a fiftieth of the rate that the
 * client's timeout allows for.
 */
const SLOWEST_BYTES_PER_MS = 1
const SEND_CHUNK_BYTES = 2 ** 16
/** The status that nginx logs for a client that disconnected before its answer. */
export const ABANDONED = 499

export class StatusError extends PirError {
  constructor(
    readonly status: number,
    code: PirErrorCode,
    message: string,
  ) {
    super(code, message)
  }
}

function tooLarge(maxBytes: number): PirError {
  return new StatusError(
    413,
    'INVALID_REQUEST',
    `the body is larger than the ${maxBytes} bytes that the manifest allows`,
  )
}

const clientLeftError = (): PirError => new StatusError(ABANDONED, 'ABORTED', 'the client left')

/**
 * The listeners for each socket's closing. A pipelined response that is queued behind another gets no event when its
 * connection closes, so exchanges listen to the socket instead.
 */
const closeListeners = new WeakMap<Socket, Set<() => void>>()

/**
 * Calls `listener` when the socket closes, or at once if it has closed. Returns a function that removes the listener.
 */
function whenClosed(socket: Socket, listener: () => void): () => void {
  const listeners = closeListeners.get(socket) ?? new Set()
  if (!closeListeners.has(socket)) socket.once('close', () => listeners.forEach((each) => each()))
  closeListeners.set(socket, listeners.add(listener))
  if (socket.destroyed) listener()
  return () => listeners.delete(listener)
}

export class Exchange implements BudgetHolder {
  movedAt = Infinity
  private readonly controller = new AbortController()
  /** Fires when the client has left, or has been too slow. */
  readonly signal = this.controller.signal
  private readonly stopListening: () => void

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    private readonly timeoutMs?: number,
    private readonly expectsContinue = false,
  ) {
    this.stopListening = whenClosed(request.socket, () => this.controller.abort(clientLeftError()))
  }

  evict(): void {
    this.controller.abort(new StatusError(408, 'TIMEOUT', 'the request arrived too slowly'))
  }

  /** Returns the body's declared length, or `maxBytes` if the headers give none. Throws if it is over `maxBytes`. */
  bodyBytes(maxBytes: number): number {
    const length = Number(this.request.headers['content-length'] ?? maxBytes)
    if (length <= maxBytes) return length
    throw tooLarge(maxBytes)
  }

  /** Reads the body into an `ArrayBuffer` of its own, which can be transferred to a worker thread. */
  async receive(maxBytes: number): Promise<Uint8Array<ArrayBuffer>> {
    const { request } = this
    if (request.readableEnded) {
      const { body } = request as { body?: unknown }
      if (!(body instanceof Uint8Array))
        throw new PirError(
          'INVALID_ARGUMENT',
          'a body parser has read the request; mount the handler before it',
        )
      if (body.length > maxBytes) throw tooLarge(maxBytes)
      return new Uint8Array(body)
    }
    const body = Buffer.allocUnsafeSlow(this.bodyBytes(maxBytes))
    if (this.expectsContinue) this.response.writeContinue()
    let length = 0
    let onData: (chunk: Buffer) => void = () => undefined
    await this.transfer(
      this.timeoutMs ?? IDLE_RECEIVE_MS,
      this.timeoutMs !== undefined,
      (moved, done, fail) => {
        onData = (chunk): void => {
          if (length + chunk.length > body.length) return fail(tooLarge(maxBytes))
          body.set(chunk, length)
          length += chunk.length
          moved(length)
        }
        request.on('data', onData).once('end', done).resume()
      },
    ).finally(() => request.off('data', onData))
    return body.subarray(0, length)
  }

  /** Sends the response. If the client does not read it in time, this closes the connection and rejects. */
  async send(status: number, type: string | undefined, body: Uint8Array): Promise<void> {
    const { request, response } = this
    response.writeHead(status, type ? { 'content-type': type, 'content-length': body.length } : {})
    // An aborted exchange sends only a short error. That needs no memory budget, so it is tried even after the
    // deadline.
    if (this.signal.aborted) {
      response.once('finish', () => request.socket.destroy()).end(body)
      return
    }
    // Some middleware replaces `write` and `end` and drops their callbacks, so progress is tracked through events.
    await this.transfer(this.timeoutMs ?? IDLE_SEND_MS, false, (moved, done, fail) => {
      let offset = 0
      const sendMore = (): void => {
        moved(offset)
        while (offset < body.length) {
          const chunk = body.subarray(offset, offset + SEND_CHUNK_BYTES)
          offset += SEND_CHUNK_BYTES
          if (offset >= body.length) response.end(chunk)
          else if (!response.write(chunk)) return
        }
      }
      response.once('finish', done).once('close', () => fail(clientLeftError()))
      if (body.length === 0 || request.method === 'HEAD') {
        response.end()
        return
      }
      response.on('drain', sendMore)
      sendMore()
    }).catch((error: unknown) => {
      request.socket.destroy()
      throw error
    })
  }

  /**
   * Ends the exchange. The connection of a refused request stays open for a while, and the rest of its body is
   * discarded, because a client whose connection is reset may never see the error response.
   */
  finish(): void {
    const { request } = this
    this.stopListening()
    if (request.complete && !this.signal.aborted) return
    const { socket } = request
    const timer = setTimeout(() => socket.destroy(), this.timeoutMs ?? IDLE_SEND_MS).unref()
    const cancel = whenClosed(socket, () => clearTimeout(timer))
    if (this.signal.aborted) return
    request.resume().once('end', () => {
      clearTimeout(timer)
      cancel()
    })
  }

  /**
   * Runs an upload or a download under a deadline. If `isTotal`, `limitMs` limits the whole transfer. Otherwise it
   * limits each pause, and also how far the transfer may fall behind the slowest allowed rate.
   */
  private transfer(
    limitMs: number,
    isTotal: boolean,
    start: (moved: (totalBytes: number) => void, done: () => void, fail: (error: PirError) => void) => void,
  ): Promise<void> {
    const { signal } = this
    const startedAt = performance.now()
    this.movedAt = startedAt
    let bytes = 0
    const moved = (totalBytes: number): void => {
      bytes = totalBytes
      this.movedAt = performance.now()
    }
    let timer: NodeJS.Timeout | undefined
    let onAbort = (): void => undefined
    const check = (): void => {
      const deadline =
        limitMs + (isTotal ? startedAt : Math.min(this.movedAt, startedAt + bytes / SLOWEST_BYTES_PER_MS))
      if (performance.now() >= deadline) this.evict()
      else timer = setTimeout(check, Math.ceil(deadline - performance.now()))
    }
    return new Promise<void>((resolve, reject) => {
      onAbort = (): void => reject(abortError(signal))
      if (signal.aborted) return onAbort()
      signal.addEventListener('abort', onAbort)
      check()
      start(moved, resolve, reject)
    }).finally(() => {
      clearTimeout(timer)
      signal.removeEventListener('abort', onAbort)
      this.movedAt = Infinity
    })
  }
}
