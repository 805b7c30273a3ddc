// Runs PIR on coded storage with several codes, and prints the storage and the traffic of each. See docs/coded.md.
//
//   node examples/coded-storage.js
import assert from 'node:assert/strict'
import { randomBytes, randomInt } from 'node:crypto'
import { encodeRecords, loadPart, retrieve } from 'batchpir/coded'
import { replicationCode } from 'batchpir/codes'

const [RECORD_COUNT, RECORD_BYTES] = [2 ** 16, 32]
const records = Array.from({ length: RECORD_COUNT }, () => new Uint8Array(randomBytes(RECORD_BYTES)))
const CODES = [
  replicationCode({ recordCount: 1, batchSize: 2 }),
  'subcube:l=4,d=1',
  'subcube:l=16,d=1',
  replicationCode({ recordCount: 1, batchSize: 3 }),
  'packing-pir:q=4,t=3',
  'array-pir:k=3,p=7',
]

const printRow = (name, ...cells) =>
  console.log(name.padEnd(20) + cells.map((cell) => `${cell}`.padStart(11)).join(''))
printRow('code', 'k', 'parts', 'servers', 'storage', 'traffic')
for (const code of CODES) {
  const { description, part } = encodeRecords(records, code)
  let [stored, traffic] = [0, 0]
  // In a real deployment, each server is a different operator's machine, and `answer` is a network request to it.
  const servers = description.partCounts.map((_, number) => {
    const own = part(number)
    const server = loadPart(description, own)
    stored += own.length
    return {
      answer(query) {
        const answer = server.answer(query)
        traffic += query.length + answer.length
        return answer
      },
    }
  })
  const index = randomInt(RECORD_COUNT)
  assert.deepEqual(await retrieve(description, servers, index), records[index])
  const { recoveringSets: sets } = description
  const storage = (stored / (RECORD_COUNT * RECORD_BYTES)).toFixed(2)
  printRow(
    description.code,
    sets[0].length,
    sets.length,
    servers.length,
    `${storage}×`,
    `${(traffic / 1000).toFixed(1)} kB`,
  )
}
