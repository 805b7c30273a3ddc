// Counts a client's work, on a clock that only that work advances, so that two calls can be compared exactly.
import { vi } from 'vitest'
import { seededRandom } from './data.js'

/** So short that a call never yields to the event loop. */
const TICK_MS = 2 ** -20

/** The meter of the call that is running, if any. */
export const meter = { counts: undefined }

/** A wait reads the clock twice in each turn, so costs are even, and two waits end on the same tick. */
function spend(pairsOfTicks) {
  // Time before the first reading passes inside the window of calls that share rounds.
  if (meter.counts?.ticks > 0) meter.counts.ticks += 2 * pairsOfTicks
}

/** Makes a code's plans count, and take a time that depends on their items, as a server could arrange. */
export function meterPlans(code) {
  const plan = code.plan.bind(code)
  code.plan = (items) => {
    meter.counts?.plans.push(items.length)
    spend(8 + (items.reduce((sum, item) => sum + item, 0) % 5))
    return plan(items)
  }
  return code
}

/** A hash that counts its calls, and the blocks that they compress. */
export function meterHash(name, hash) {
  function note(length) {
    if (!meter.counts) return
    meter.counts[name].calls++
    meter.counts[name].blocks += 1 + Math.floor((length + hash.blockLen / 8) / hash.blockLen)
  }
  function create() {
    const state = hash.create()
    const digestInto = state.digestInto.bind(state)
    state.digestInto = (out) => {
      note(state.length)
      return digestInto(out)
    }
    return state
  }
  return Object.assign((message) => (note(message.length), hash(message)), hash, { create })
}

/** Runs `work` with the same random bytes every time. `meter.counts` grows as it goes. */
export async function metered(work) {
  const counts = {
    ticks: 0,
    plans: [],
    randomBytes: 0,
    sha256: { calls: 0, blocks: 0 },
    sha512: { calls: 0, blocks: 0 },
  }
  const random = seededRandom('the client')
  const { normalize } = String.prototype
  String.prototype.normalize = function (form) {
    spend(1)
    return normalize.call(this, form)
  }
  const spies = [
    vi.spyOn(performance, 'now').mockImplementation(() => TICK_MS * ++counts.ticks),
    vi.spyOn(crypto, 'getRandomValues').mockImplementation((target) => {
      counts.randomBytes += target.byteLength
      new Uint8Array(target.buffer, target.byteOffset, target.byteLength).set(random.bytes(target.byteLength))
      return target
    }),
  ]
  meter.counts = counts
  try {
    return await work()
  } finally {
    meter.counts = undefined
    String.prototype.normalize = normalize
    for (const spy of spies) spy.mockRestore()
  }
}
