// A load generator that uses little CPU, because it shares the server's cores. It sends the same query repeatedly over four
// connections, and compares each answer with the expected one. It prints the number of batches served per second.
// Usage: node bench/load.js URL QUERY-FILE ANSWER-FILE COUNT
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'

const CONNECTIONS = 4
const [url, queryPath, answerPath, count] = process.argv.slice(2)
const [query, expected] = [readFileSync(queryPath), readFileSync(answerPath)]
const requestHeader = `POST /v1/shards/0/query HTTP/1.1\r\nhost: bench\r\ncontent-type: application/vnd.msgpack\r\ncontent-length: ${query.length}\r\n\r\n`

async function send(batchCount) {
  let received
  function callback(length, buffer) {
    let chunk = buffer.subarray(0, length)
    if (received === undefined) [chunk, received] = [chunk.subarray(chunk.indexOf('\r\n\r\n') + 4), 0]
    if (!chunk.equals(expected.subarray(received, (received += chunk.length))))
      throw new Error('a wrong answer came back')
    if (received === expected.length) socket.emit('answer')
  }
  const socket = connect({
    host: '127.0.0.1',
    port: new URL(url).port,
    onread: { buffer: Buffer.alloc(2 ** 20), callback },
  })
  for (let batch = 0; batch < batchCount; batch++) {
    received = undefined
    socket.write(requestHeader)
    socket.write(query)
    await once(socket, 'answer')
  }
  socket.destroy()
}

const load = (total) => Promise.all(Array.from({ length: CONNECTIONS }, () => send(total / CONNECTIONS)))
await load(2 * CONNECTIONS)
const start = performance.now()
await load(count)
console.log((1000 * count) / (performance.now() - start))
