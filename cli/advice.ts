// The advice that `build` prints when a database will cost more than its owner may expect.
import type { Description } from '../protocol/description.js'
import { createManifest, type DatabaseInfo, total } from '../protocol/manifest.js'
import { keyFieldsOf } from '../protocol/record-format.js'
import type { Built } from '../server/build/builder.js'
import { estimatesOf, outlinesOf } from '../server/packings/bins/outline.js'
import { authenticatorWriter } from '../server/signing/writers.js'
import { parseSpec } from '../src/codes/catalogue/spec.js'
import { TAG_BYTES } from '../src/keys/locator.js'
import { KEY_RULES } from '../src/keys/rules.js'
import { chooseCode, feasible } from '../src/pir/planner.js'
import { formatList } from './input/csv.js'
import { findName, quoted } from './input/entry.js'
import type { Preview } from './preview.js'
import { formatBytes, formatCount, formatMs, hint, notice } from './terminal.js'

const SLOW_MS = 3000
const BROWSER_WAIT_MS = 300_000

/** Prices the same records with the long ones cut into fragments. */
function longRecordAdvice(
  { description, plainLengths, candidate }: Built,
  info: DatabaseInfo,
): string | undefined {
  const { batchSize, seed, scheme, keyBits, code, oblivious, signed, updates } = description
  if (info.keyType || candidate.hasFragments) return undefined
  const itemOverheadBytes = signed ? authenticatorWriter.itemOverheadBytes : 0
  const settings = { batchSize, spare: updates?.spare, lengthIsFixed: false, itemOverheadBytes }
  const [best] = outlinesOf(plainLengths, info.keyed, settings, true)
    .map((outline) => ({ outline, ...estimatesOf(outline)[0] }))
    .sort((a, b) => a.price - b.price)
  if (!best || best.price > candidate.price / 1.5) return undefined
  const target = { recordCount: best.itemCount, batchSize: best.batchItems, seed }
  const { cost } = chooseCode(target, best.itemBytes + best.outline.overhead, {
    scheme,
    keyBits,
    code: parseSpec(code).name,
  })
  const traffic = info.uploadBytes + info.downloadBytes
  const otherwise = info.serverCount * (cost.queryBytes + cost.answerBytes)
  if (traffic < 2 * otherwise && (info.memoryBytes < 2 * cost.memoryBytes || traffic < otherwise))
    return undefined
  const { long, longestWhole } = best.outline
  return (
    `a few long records dominate the cost: ${formatCount(long.length)} over ${formatBytes(longestWhole)}, the longest ${formatBytes(long[0])}. ` +
    `${oblivious ? 'Stored elsewhere' : 'With --split-long'}, a batch would take about ${formatBytes(otherwise)} in place of ${formatBytes(traffic)}, ` +
    `and the server ${formatBytes(cost.memoryBytes)} in place of ${formatBytes(info.memoryBytes)}`
  )
}

/** Advises against storing each record's key in its value, since a client already has the key. */
function valuesAdvice(
  { format }: Description,
  { keyType }: DatabaseInfo,
  preview: Preview,
): string | undefined {
  const fields = preview.fieldsOf(format)
  const keys = keyFieldsOf(format).flatMap((name) => findName(fields, name))
  const framing = keys.reduce((sum, i) => sum + (format.kind === 'json' ? fields[i].length + 6 : 1), 0)
  const share =
    (preview.keyBytes + framing * preview.count) / (preview.valueBytes + (TAG_BYTES + 1) * preview.count)
  if (keys.length === 0 || keys.length < keyFieldsOf(format).length || share <= 1 / 3) return undefined
  const others = fields.filter((_, i) => !keys.includes(i))
  const flag = others.length > 0 ? `--values ${quoted(formatList(others))}` : '--keys-only'
  const isRange = keyType !== undefined && KEY_RULES[keyType].packing === 'byRange'
  const what = isRange ? 'range, which a lookup seldom needs' : 'key, which a client already has'
  return `each record repeats its ${what}; ${flag} would save about ${Math.round(100 * share)}% of the memory and server time`
}

/**
 * Compares a batch with a download. A download needs no padding, and would be compressed. So its size is that of the
 * compressed values and a short hash of each key, or of the file if that is smaller.
 */
function downloadAdvice(
  { plainLengths }: Built,
  info: DatabaseInfo,
  preview: Preview,
  fileBytes: number,
): string | undefined {
  const traffic = info.uploadBytes + info.downloadBytes
  const valueBytes = Math.ceil(plainLengths.total * preview.compressedShare())
  const whole = Math.min(fileBytes, valueBytes + (info.keyed ? TAG_BYTES * plainLengths.count : 0))
  if (info.oblivious || whole >= traffic) return undefined
  return `downloading the whole database (about ${formatBytes(whole)} compressed) is cheaper than one batch (${formatBytes(traffic)}), and as private`
}

function slownessAdvice(description: Description): string | undefined {
  const { shards } = createManifest(description, 1)
  const serverMs = total(shards, 'serverMs')
  const clientMs = total(shards, 'clientMs')
  if (serverMs + clientMs < SLOW_MS) return undefined
  const remedy =
    description.scheme === 'paillier'
      ? 'Paillier suits small databases only; --scheme lattice is far faster'
      : 'batchpir plan compares the choices'
  return `a batch will be slow, an estimated ${formatMs(serverMs)} on the server and ${formatMs(clientMs)} on the client. ${remedy}${serverMs > BROWSER_WAIT_MS ? '. Browsers and most proxies will not wait that long' : ''}`
}

export function advise(built: Built, info: DatabaseInfo, preview: Preview, fileBytes = Infinity): void {
  const { description } = built
  const advisers: [(line: string) => void, () => string | undefined][] = [
    [notice, (): string | undefined => longRecordAdvice(built, info)],
    [notice, (): string | undefined => slownessAdvice(description)],
    [hint, (): string | undefined => valuesAdvice(description, info, preview)],
    [
      hint,
      (): string | undefined => downloadAdvice(built, info, preview, Math.min(fileBytes, info.databaseBytes)),
    ],
  ]
  // An adviser may price an alternative database that is past a limit. `feasible` then drops that adviser's error.
  for (const [say, advice] of feasible(advisers, ([say, find]) => [say, find()] as const))
    if (advice) say(advice)
}
