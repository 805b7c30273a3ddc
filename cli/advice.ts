// What `build` says about a database that will cost more than its owner may expect.
import { codeTarget } from '../protocol/description.js'
import { createManifest, total } from '../protocol/manifest.js'
import type { Database } from '../server/database.js'
import { lengthsOf } from '../server/records.js'
import type { RecordList } from '../src/packing/packing.js'
import { chooseCode, feasible } from '../src/planner.js'
import { parseSpec } from '../src/codes/spec.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'
import { formatBytes, formatCount, formatMs } from './units.js'

/** Long means this many times the median. */
const LONG = 8
const WORTH_SAYING = 1.5
const SLOW_MS = 3000

/** Every bucket returns as much as the longest record, so this prices the same data cut into shorter items. */
function longRecordAdvice({ description, info }: Database, records: RecordList): string | undefined {
  const lengths = lengthsOf(records).sort()
  const threshold = LONG * Math.max(8, lengths[lengths.length >> 1])
  const long = lengths.filter((length) => length > threshold)
  if (long.length === 0 || long.length > Math.max(1, lengths.length / 20)) return undefined

  const { packing, batchSize, seed, scheme, keyBits, code } = description
  const itemCount = Math.ceil(lengths.reduce((sum, length) => sum + 8 + length, 0) / threshold)
  const model = SCHEME_MODELS[scheme]
  const target = codeTarget({ ...packing, itemCount }, batchSize, seed)
  const { cost } = chooseCode(target, threshold, { scheme, keyBits, code: parseSpec(code).name })
  const [traffic, otherwise] = [
    info.uploadBytes + info.downloadBytes,
    model.serverCount * (cost.queryBytes + cost.answerBytes),
  ]
  if (traffic < WORTH_SAYING * otherwise) return undefined
  return (
    `a few long records dominate the cost: ${formatCount(long.length)} over ${formatBytes(threshold)}, the longest ${formatBytes(long[long.length - 1])}. ` +
    `Split or stored elsewhere, a batch would take about ${formatBytes(otherwise)} in place of ${formatBytes(traffic)}`
  )
}

function slownessAdvice({ description }: Database): string | undefined {
  const { shards } = createManifest(description, 1)
  const [serverMs, clientMs] = [total(shards, 'serverMs'), total(shards, 'clientMs')]
  if (serverMs + clientMs < SLOW_MS) return undefined
  const remedy =
    description.scheme === 'paillier'
      ? 'Paillier suits small databases only; --scheme lattice is far faster'
      : 'batchpir plan compares the choices'
  return `a batch will be slow, an estimated ${formatMs(serverMs)} on the server and ${formatMs(clientMs)} on the client. ${remedy}`
}

export function adviceFor(database: Database, records: RecordList): string[] {
  // The database that long records are compared with may be past a limit. Then there is nothing to say of them.
  const advisers = [
    (): string | undefined => longRecordAdvice(database, records),
    (): string | undefined => slownessAdvice(database),
  ]
  return feasible(advisers, (advise) => advise()).filter((advice) => advice !== undefined)
}
