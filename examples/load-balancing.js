// Batch codes without cryptography. Records are spread over plain stores so that no batch, however lopsided, takes
// more than t reads from any store. Replication with as much storage cannot promise that: a popular record has
// only two copies. In return for an even load, the code makes more reads in total.
//
//   node examples/load-balancing.js
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { allowReads, decode, encode, gadget, subcubeCode } from 'batchpir/codes'

const RECORD_COUNT = 6400
const RECORD_BYTES = 32
const READS_PER_STORE = 4

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const records = times(RECORD_COUNT, (i) => new Uint8Array(createHash('sha256').update(`${i}`).digest()))

// This subcube code keeps 64 records in 125 stores, and serves 8 requests. `gadget` extends it to more records, and
// `allowReads` serves more requests by reading each store several times.
const code = allowReads(gadget(subcubeCode({ l: 4, d: 3 }), RECORD_COUNT), READS_PER_STORE)
const stores = encode(code, records)
const storage = stores.flat().length / RECORD_COUNT
const copies = Math.ceil(storage)

/** Reads a batch through the code, checks it, and returns each store's load. */
function readCoded(batch) {
  const loads = stores.map(() => 0)
  code.plan(batch).forEach((reads, i) => {
    const symbols = reads.map(({ bucket, position }) => {
      loads[bucket]++
      return stores[bucket][position]
    })
    assert.deepEqual(decode(code, reads, symbols, RECORD_BYTES), records[batch[i]])
  })
  return loads
}

/** Returns each store's load under plain replication on as many stores. Each read goes to the least loaded copy. */
function readReplicated(batch) {
  const loads = stores.map(() => 0)
  for (const record of batch) {
    const step = 1 + Math.floor(record / stores.length)
    const holders = times(copies, (copy) => (record + copy * step) % stores.length)
    const leastLoaded = holders.reduce((a, b) => (loads[b] < loads[a] ? b : a))
    loads[leastLoaded]++
  }
  return loads
}

const batches = {
  scattered: times(code.batchSize, (i) => (i * 2711) % RECORD_COUNT),
  'two popular records': times(code.batchSize, (i) => [17, 4242][i % 2]),
  'one popular record': times(code.batchSize, () => 17),
}

const printRow = (label, ...cells) =>
  console.log(label.padEnd(36) + cells.map((cell) => `${cell}`.padStart(13)).join(''))
const total = (loads) => loads.reduce((sum, load) => sum + load)

console.log(`${RECORD_COUNT} records in ${stores.length} stores, read ${code.batchSize} at a time\n`)
printRow('', 'batch code', 'replication')
printRow('storage', `${storage.toFixed(2)}x`, `${copies.toFixed(2)}x`)
for (const [name, batch] of Object.entries(batches)) {
  const both = [readCoded(batch), readReplicated(batch)]
  printRow(`${name}: worst load`, ...both.map((loads) => Math.max(...loads)))
  printRow(`${name}: all reads`, ...both.map(total))
}
console.log(
  `\nEvery record was correct. No batch can take more than ${code.readsPerBucket} reads from a store.`,
)
