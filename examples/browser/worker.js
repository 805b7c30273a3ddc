// Runs lookups off the main thread, where encrypting and decrypting would freeze the page.
import { connect } from 'batchpir/client'

/** How many bytes of each request the page shows. This is enough to reach past a message's header. */
const PREVIEW_BYTES = 128

/** Returns a fetch that records in `traffic` what the server sees of each request, except for the token's value. */
function recordingFetch(traffic) {
  return async (url, init) => {
    const sent = init.body ?? new Uint8Array()
    const exchange = {
      method: init.method,
      url,
      hasToken: new Headers(init.headers).has('authorization'),
      preview: sent.slice(0, PREVIEW_BYTES),
      sentBytes: sent.length,
      receivedBytes: 0,
    }
    traffic.push(exchange)
    const response = await fetch(url, init)
    // An opaque redirect has no body to count, and cannot be copied into a new Response.
    if (response.type === 'opaqueredirect') return response
    // The body is counted as it streams, so that the client can still cut off a response that is too long.
    const counter = new TransformStream({
      transform(chunk, controller) {
        exchange.receivedBytes += chunk.length
        controller.enqueue(chunk)
      },
    })
    return new Response(response.body?.pipeThrough(counter), response)
  }
}

/** Accepts only decimal digits. `Number` alone would also accept "1e3" and "0x10". */
function parseIndex(line) {
  if (/^\s*\d+\s*$/.test(line)) return Number(line)
  throw new Error(`this database has no keys, and "${line}" is not an index`)
}

async function lookUp({ urls, token, publicKey, wanted }) {
  const traffic = []
  const start = performance.now()
  const client = await connect(urls, {
    token,
    ...(publicKey && { publicKey }),
    fetch: recordingFetch(traffic),
    retries: 1,
  })
  const found = await (client.info.keyed ? client.lookup(wanted) : client.get(wanted.map(parseIndex)))
  const records = found.map((record) => record && client.parse(record))
  return { info: client.info, wanted, records, traffic, ms: performance.now() - start }
}

self.onmessage = async ({ data }) => {
  try {
    self.postMessage({ result: await lookUp(data) })
  } catch ({ code, message }) {
    // postMessage would drop an error's `code`, so the fields are sent in a plain object.
    self.postMessage({ error: { code, message } })
  }
}
