// Tracks a listener's connections. At the limit, the connection that has been idle longest is closed to admit a new
// one.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Log } from '../system/log.js'
import { descriptorLimit } from '../system/resources.js'

const MAX_CONNECTIONS = 4096
/** The file descriptors that are kept free for the database, the threads and the grants. */
const OWN_DESCRIPTORS = 128
const LOG_MS = 10_000

/** Identifies a connection by its addresses, which a TLS socket shares with the TCP socket beneath it. */
const nameOf = ({ localAddress, remoteAddress, remotePort }: Socket): string =>
  `${localAddress} ${remoteAddress} ${remotePort}`

export class Connections {
  private readonly max = Math.min(
    MAX_CONNECTIONS,
    Math.max(descriptorLimit() / 2, descriptorLimit() - OWN_DESCRIPTORS),
  )
  /** The open connections, with the least recently used first. */
  private readonly open = new Map<string, { socket: Socket; requests: number }>()
  private closedCount = 0
  private logAt = 0

  constructor(private readonly log: Log) {}

  admit(socket: Socket): void {
    const name = nameOf(socket)
    this.open.get(name)?.socket.destroy()
    this.open.set(name, { socket, requests: 0 })
    socket.once('close', () => {
      if (this.open.get(name)?.socket === socket) this.open.delete(name)
    })
    if (this.open.size <= this.max) return
    for (const [other, connection] of this.open) {
      if (connection.requests > 0) continue
      connection.socket.destroy()
      this.open.delete(other)
      break
    }
    this.closedCount++
    if (performance.now() < this.logAt) return
    this.logAt = performance.now() + LOG_MS
    this.log('error', 'too many connections, so the idlest are being closed', {
      max: this.max,
      closed: this.closedCount,
    })
  }

  /** Marks a request's connection as busy until the response closes. */
  use(request: IncomingMessage, response: ServerResponse): void {
    const name = nameOf(request.socket)
    const connection = this.open.get(name)
    if (!connection) return
    connection.requests++
    response.once('close', () => {
      connection.requests--
      if (this.open.get(name) !== connection) return
      // Inserting the connection again marks it as the most recently used.
      this.open.delete(name)
      this.open.set(name, connection)
    })
  }

  closeAll(): void {
    for (const { socket } of this.open.values()) socket.destroy()
  }
}
