// Seeded mutation of every message and of the database file. Whatever comes in, the outcome must be a PirError
// or the right result, and memory must stay small. A hang shows as the caller's timeout.
import { createHash } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { createCodec } from '../../client/index.js'
import { newerShardsOf, serializeBothForms } from '../../protocol/versions.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { buildDatabase, createResponder, openDatabase, saveDatabase } from '../../server/index.js'
import { PirError } from '../../src/base/errors.js'
import { FITTING } from '../../src/codes/catalogue/families.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, randomRecords, range, seededRandom } from './data.js'
import { buildForTest } from './servers.js'

const MAX_GROWTH_BYTES = 2 ** 29
const ODD_VALUES = [
  0,
  1,
  2,
  -1,
  255,
  4096,
  65_536,
  2 ** 20,
  2 ** 31 - 1,
  2 ** 32,
  2 ** 53,
  0.5,
  NaN,
  '',
  '__proto__',
  null,
  true,
  [],
  {},
  new Uint8Array(),
]
const ODD_BYTES = [
  'ddffffffff',
  'dfffffffff',
  'c6ffffffff',
  'dbffffffff',
  '91'.repeat(40),
  'd4720000',
  'c1',
  'cfffffffffffffffff',
]
const sha256 = (...parts) => new Uint8Array(createHash('sha256').update(Buffer.concat(parts)).digest())

const mendQuery = (fields) => (fields.checksum = sha256(fields.payload))

function mutateBytes(random, bytes) {
  const at = random.below(random.below(2) ? Math.min(bytes.length, 400) || 1 : bytes.length || 1)
  const inserted = [
    () => random.bytes(1),
    () => random.bytes(9),
    () => Buffer.from(ODD_BYTES[random.below(ODD_BYTES.length)], 'hex'),
    () => new Uint8Array(),
  ][random.below(4)]()
  const removed =
    [inserted.length, inserted.length, 0, 1, Infinity][random.below(5)] || Number(inserted.length === 0)
  return new Uint8Array(Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]))
}

function mutateValue(random, value, name) {
  const pick = (list) => list[random.below(list.length)]
  if (name === 'code') {
    const [
      family,
      {
        family: { letters },
      },
    ] = pick(Object.entries(FITTING))
    return `${family}:${letters.map((letter) => `${letter}=${pick([random.below(9), 2 ** random.below(33)])}`)}`
  }
  if (value instanceof Uint8Array && random.below(4)) return mutateBytes(random, value)
  if (typeof value === 'number' && random.below(2))
    return pick([value + 1, value - 1, value * 2 ** random.below(24)])
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array || !random.below(12))
    return pick(ODD_VALUES)
  const key = pick([...Object.keys(value), Array.isArray(value) ? value.length : 'extra'])
  return Object.assign(Array.isArray(value) ? [...value] : { ...value }, {
    [key]: mutateValue(random, value[key], key),
  })
}

/** Half the cases change bytes. The others change a field and may mend the checksums, to reach the code behind them. */
function mutateMessage(random, message, mend = () => undefined) {
  if (random.below(2)) return mutateBytes(random, message)
  const fields = mutateValue(random, decode(message, 'IO', 'a sample'))
  if (fields?.payload instanceof Uint8Array) mend(fields)
  return encode(fields)
}

async function targetsOf(scheme, path) {
  const records = randomRecords(12, 5)
  const table = new Map(records.map((record, i) => [`k${i}`, record]))
  const database = await buildForTest(table, { scheme, batchSize: 1, oblivious: true })
  await saveDatabase(database, path)
  const file = new Uint8Array(readFileSync(path))
  const { manifest, answer, evaluate } = await createResponder(database, { authorize: () => true })
  let keyRequest
  const query = await createCodec(manifest, {
    evaluate: (request) => evaluate((keyRequest = request)),
  }).lookup(['k3'])
  const answers = await Promise.all(query.messages.map(({ body }) => answer(body)))
  const expectRecord = (fetched) => {
    if (hex(fetched)[0] !== hex(records)[3]) throw new Error('a wrong record came back')
  }
  const withHeader = (header) => {
    const start = Buffer.concat([
      file.subarray(0, 12),
      new Uint8Array(Uint32Array.of(header.length).buffer),
      header,
    ])
    return Buffer.concat([
      start,
      sha256(start),
      ...database.items.segments,
      sha256(start, ...database.items.segments),
    ])
  }
  const open = (bytes) => (writeFileSync(path, bytes), openDatabase(path))
  return {
    manifest: (random) => createCodec(mutateMessage(random, manifest)),
    query: (random) => answer(mutateMessage(random, query.messages[0].body, mendQuery)),
    answer: async (random) =>
      expectRecord(await query.decode(answers.with(0, mutateMessage(random, answers[0])))),
    'key request': (random) =>
      evaluate(
        mutateMessage(
          random,
          keyRequest,
          (fields) => (fields.checksum = sha256(database.description.seed, fields.payload)),
        ),
      ),
    async 'key answer'(random) {
      const other = await createCodec(manifest, {
        evaluate: async (request) => mutateMessage(random, await evaluate(request)),
      }).lookup(['k3'])
      expectRecord(await other.decode(await Promise.all(other.messages.map(({ body }) => answer(body)))))
    },
    async file(random) {
      const opened = await open(mutateBytes(random, file))
      if (String(hex(opened.items.segments)) !== String(hex(database.items.segments)))
        throw new Error('a damaged file opened')
    },
    'file header': (random) => open(withHeader(mutateMessage(random, encode(database.description)))),
  }
}

/** The smallest databases take flat queries, so products get one of their own. */
async function productTargets() {
  const records = randomRecords(2 ** 17, 32)
  const { manifest, answer } = await createResponder(await buildDatabase(records, { batchSize: 256 }))
  const { database, shards } = decode(manifest, 'IO', 'a sample')
  const offered = newerShardsOf(manifest)
  if (!offered[0].factorCount) throw new Error('the sample takes no product queries')
  const query = await createCodec(manifest).get([3])
  const answered = await answer(query.messages[0].body)
  return {
    manifest: (random) => createCodec(mutateBytes(random, manifest)),
    layout: (random) => createCodec(serializeBothForms(database, mutateValue(random, offered), shards)),
    query: (random) => answer(mutateMessage(random, query.messages[0].body, mendQuery)),
    async answer(random) {
      if (hex(await query.decode([mutateMessage(random, answered)]))[0] !== hex([records[3]])[0])
        throw new Error('a wrong record came back')
    },
  }
}

/** Returns how many cases of each target were refused and accepted, and the slowest one's time. */
export async function fuzz(caseCount, file) {
  const targets = Object.entries(await productTargets()).map(([name, run]) => [`product ${name}`, run])
  for (const scheme of Object.keys(SCHEME_MODELS)) {
    const all = Object.entries(await targetsOf(scheme, file(`${scheme}.pir`)))
    // Paillier's keys take too long to make for every case, and the key service is the same under every scheme.
    targets.push(
      ...all
        .filter(([name]) => scheme === 'xor' || !name.startsWith('key'))
        .map(([name, run]) => [`${scheme} ${name}`, run]),
    )
  }
  const counts = Object.fromEntries(
    targets.map(([name]) => [name, { refused: 0, accepted: 0, slowestMs: 0 }]),
  )
  const baseline = process.memoryUsage.rss()
  for (const index of range(caseCount)) {
    const [name, run] = targets[index % targets.length]
    const start = performance.now()
    try {
      await run(seededRandom(`fuzz ${index}`))
      counts[name].accepted++
    } catch (cause) {
      if (!(cause instanceof PirError)) throw new Error(`case ${index}, ${name}: ${cause.stack}`, { cause })
      counts[name].refused++
    }
    counts[name].slowestMs = Math.max(counts[name].slowestMs, Math.round(performance.now() - start))
    if (process.memoryUsage.rss() > baseline + MAX_GROWTH_BYTES)
      throw new Error(`case ${index}, ${name}: a large allocation`)
  }
  return counts
}
