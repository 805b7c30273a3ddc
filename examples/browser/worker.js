// Runs lookups off the main thread, where encrypting and decrypting would freeze the page.
import { connect } from 'batchpir/client'

/** Enough to reach past a message's header. */
const PREVIEW_BYTES = 128

/** A fetch that notes what each request shows its server. The token's value stays out of the notes. */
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
    // A redirect has nothing to count, and cannot be copied.
    if (response.type === 'opaqueredirect') return response
    // Counted as it streams, so that the client can still cut off a response that is too long.
    const counter = new TransformStream({
      transform(chunk, controller) {
        exchange.receivedBytes += chunk.length
        controller.enqueue(chunk)
      },
    })
    return new Response(response.body?.pipeThrough(counter), response)
  }
}

/** `Number` alone would take "1e3" and "0x10". */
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
    // Cloning an error would drop its code.
    self.postMessage({ error: { code, message } })
  }
}
