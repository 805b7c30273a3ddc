// Measures PIR with preprocessing by real retrievals. It reports extra storage, traffic and work as fractions of the database.
// Usage: npx tsx bench/preprocessing.ts [LARGEST-BIT-COUNT]
//
// Depending on its random direction, a retrieval reads anything from one symbol to most of them, so the mean of a random
// sample would be noisy. Instead, each round retrieves one random bit in all 2^w directions, which gives the exact
// expectation. Every retrieval is checked.
import { encodeBits, handOutSymbols, retrieve } from '../src/preprocessing/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { median, repeat, timed } from './timing.js'

const ROUNDS = 3
const largest = Number(process.argv[2] ?? 1e6)
if (!(largest >= 1000)) throw new Error('the largest bit count must be at least 1000')

const rounded = (value) => Number(value.toPrecision(3))
const [shares, costs] = [{}, {}]
for (let n = 1000; n <= largest; n *= 10) {
  const random = seededRandom(n)
  const bits = random.bytes(n).map((byte) => byte & 1)
  const encodings = await repeat(3, () => encodeBits(bits))
  const { description } = encodings[0].result
  const handOut = await timed(() => handOutSymbols(encodings[0].result))

  let [contacts, bytes] = [0, 0]
  const servers = handOut.result.map((server) => ({
    answer() {
      const symbol = server.answer()
      contacts++
      bytes += symbol.length
      return symbol
    },
  }))
  const directions = range(2 ** description.subsetSize)
  let maxContacts = 0
  const rounds = await repeat(ROUNDS, async () => {
    const index = random.below(n)
    for (const direction of directions) {
      const before = contacts
      const randomBytes = (length) => Uint8Array.from({ length }, (_, i) => direction >> (8 * i))
      const [bit] = await retrieve(description, servers, index, { randomBytes })
      if (bit !== bits[index]) throw new Error(`bit ${index} of ${n} is wrong in direction ${direction}`)
      maxContacts = Math.max(maxContacts, contacts - before)
    }
  })

  const retrievals = ROUNDS * directions.length
  const retrievalMs = median(rounds) / directions.length
  shares[n] = {
    ℓ: description.universeSize,
    w: description.subsetSize,
    servers: servers.length,
    'extra storage / n': rounded((servers.length - n) / n),
    'mean bits read and sent / n': rounded(contacts / retrievals / n),
    'most bits read and sent / n': rounded(maxContacts / n),
  }
  costs[n] = {
    'encode ms': rounded(median(encodings)),
    'encode ns / server': rounded((1e6 * median(encodings)) / servers.length),
    'hand out ms': rounded(handOut.ms),
    'retrieval ms': rounded(retrievalMs),
    'retrieval ns / n': rounded((1e6 * retrievalMs) / n),
    'mean bytes with tags / n': rounded(bytes / retrievals / n),
  }
}
console.table(shares)
console.table(costs)
