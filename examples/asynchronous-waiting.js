// An ordinary batch code starts nothing until a batch is full, and then holds every server until the slowest request
// ends. An asynchronous code starts each request as it comes. This example compares the waiting times of the two
// methods, on the same code and the same requests.
//
//   node examples/asynchronous-waiting.js
import { asynchronousGraphCode, simulateWaiting } from 'batchpir/codes'

const REQUEST_COUNT = 20_000
const ARRIVAL_RATES = [0.25, 0.5, 1, 1.5, 2]

const code = asynchronousGraphCode({ t: 4, s: 8 })
const seed = new TextEncoder().encode('asynchronous-waiting')

const printRow = (...cells) => console.log(cells.map((cell) => `${cell}`.padStart(14)).join(''))

console.log(`${code.spec} keeps ${code.recordCount} records on ${code.bucketCount} servers.`)
console.log(`It serves ${code.asynchronousBatchSize} requests as they come, or ${code.batchSize} in a batch.`)
console.log(`Waits of ${REQUEST_COUNT} random requests, where serving one takes 1 on average:\n`)
printRow('arrival rate', 'async mean', 'async 99%', 'batched mean', 'batched 99%')
for (const arrivalRate of ARRIVAL_RATES) {
  const { asynchronous, batched } = simulateWaiting(code, { arrivalRate, requestCount: REQUEST_COUNT, seed })
  const waits = [asynchronous, batched].flatMap(({ mean, percentile99 }) => [mean, percentile99])
  printRow(...[arrivalRate, ...waits].map((value) => value.toFixed(2)))
}
console.log(
  '\nAt low rates a batch is slow to fill. At high rates it waits for the slowest request of the batch before.',
)
