// Raw access to a server, for what a well-behaved client never does.
import { once } from 'node:events'
import { connect } from 'node:net'
import { createCodec } from '../../client/index.js'
import { infoOf, parseManifest } from '../../protocol/manifest.js'

export const bytesOf = async (response) => new Uint8Array(await (await response).arrayBuffer())

export async function queryFor(url, indices) {
  const manifest = await bytesOf(fetch(`${url}/v1/manifest`))
  const { serverCount } = infoOf(parseManifest(manifest))
  const query = await createCodec(manifest, { serverCount }).get(indices)
  return { ...query, body: query.messages[0].body }
}

export const post = (url, body, init) => fetch(`${url}/v1/shards/0/query`, { method: 'POST', body, ...init })

/** Sends the header of a query, and leaves the body to the caller. `response` is the first that comes back. */
export async function openRequest(url, header) {
  const socket = connect(new URL(url).port, '127.0.0.1')
  await once(socket, 'connect')
  socket.write(`POST /v1/shards/0/query HTTP/1.1\r\nhost: test\r\n${header}\r\n\r\n`)
  const response = once(socket, 'data')
    .then(([data]) => data.toString('latin1'))
    .finally(() => socket.destroy())
  return { socket, response }
}

export async function metric(url, name) {
  const text = await (await fetch(`${url}/v1/metrics`)).text()
  return Number(
    text
      .split('\n')
      .find((line) => line.startsWith(`${name} `))
      ?.split(' ')
      .at(-1),
  )
}
