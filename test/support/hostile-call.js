// Looks keys up under the manifest on standard input, with every query refused, and prints the bytes that it sent.
import { buffer } from 'node:stream/consumers'
import { connect } from '../../dist/client/index.js'

const manifest = await buffer(process.stdin)
const sent = []
const fetch = async (_, { body }) =>
  body ? (sent.push(body.length), new Response('', { status: 500 })) : new Response(manifest)
const client = await connect(['http://a.invalid', 'http://b.invalid'], { fetch })
for (const count of [1, client.info.batchSize])
  await client.lookup(Array(count).fill('named')).catch(() => undefined)
console.log(sent.join())
