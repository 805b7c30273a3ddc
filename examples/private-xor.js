// Private retrieval of XORs of records. A store keeps stripes of six blocks, and a client wants parities: any XOR
// of the blocks of a stripe, to check or repair a copy of its own. The server encodes each stripe with a functional
// batch code, and serves the symbols through PIR. A batch of parities reads no bucket twice, so it always fits one
// round, and the server learns neither the stripes, nor which blocks are summed, nor how many.
//
//   node examples/private-xor.js
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { createCodec } from 'batchpir/client'
import { decode, encode, hadamardCode } from 'batchpir/codes'
import { buildDatabase, createResponder } from 'batchpir/server'

const STRIPE_COUNT = 100
const STRIPE_BLOCKS = 6
const BLOCK_BYTES = 32

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const stripes = times(STRIPE_COUNT, (stripe) =>
  times(STRIPE_BLOCKS, (i) => new Uint8Array(createHash('sha256').update(`${stripe} ${i}`).digest())),
)

// This code keeps 6 blocks in 63 buckets, and serves any 22 XORs of them. Fetching the blocks of 22 XORs one by one
// could take 132 reads.
const code = hadamardCode({ s: STRIPE_BLOCKS })
const symbols = stripes.flatMap((blocks) => encode(code, blocks).flat())
const responder = await createResponder(await buildDatabase(symbols, { batchSize: code.bucketCount }))
const codec = createCodec(responder.manifest, { serverCount: 1 })

/** Each request names a stripe, and has a mask in which bit i selects block i of that stripe. */
async function fetchParities(requests) {
  const plan = code.planSums(requests.map(({ mask }) => mask))
  const indices = plan.flatMap((reads, i) =>
    reads.map(({ bucket }) => requests[i].stripe * code.bucketCount + bucket),
  )
  const query = await codec.get(indices)
  const answers = await Promise.all(query.messages.map(({ body }) => responder.answer(body)))
  const fetched = await query.decode(answers)
  const parities = plan.map((reads) => decode(code, reads, fetched.splice(0, reads.length), BLOCK_BYTES))
  const bytesSent = query.messages.reduce((sum, { body }) => sum + body.length, 0)
  return { parities, readCount: indices.length, messageCount: query.messages.length, bytesSent }
}

function parityOf({ stripe, mask }) {
  const blocks = stripes[stripe].filter((_, i) => (mask >> i) & 1)
  return new Uint8Array(BLOCK_BYTES).map((_, byte) => blocks.reduce((sum, block) => sum ^ block[byte], 0))
}

const batches = {
  'mixed parities': times(code.batchSize, (i) => ({
    stripe: (i * 37) % STRIPE_COUNT,
    mask: 1 + ((i * 23) % 63),
  })),
  'whole stripes': times(code.batchSize, (i) => ({ stripe: i, mask: 0b111111 })),
  'one block': [{ stripe: 42, mask: 0b000100 }],
}

const printRow = (label, ...cells) =>
  console.log(label.padEnd(16) + cells.map((cell) => `${cell}`.padStart(14)).join(''))

console.log(`${STRIPE_COUNT} stripes of ${STRIPE_BLOCKS} blocks, served as ${symbols.length} symbols\n`)
printRow('', 'XORs', 'symbols read', 'messages', 'bytes sent')
for (const [name, requests] of Object.entries(batches)) {
  const { parities, readCount, messageCount, bytesSent } = await fetchParities(requests)
  assert.deepEqual(parities, requests.map(parityOf))
  printRow(name, requests.length, readCount, messageCount, bytesSent)
}
console.log('\nEvery XOR was correct. The server sees only the last two columns.')
