// Manifests that a server would write to tell requests apart.

import { createHash } from 'node:crypto'
import { encodeNonces } from '../../protocol/authentication/item-signatures.js'
import { codeFields, codeTarget, storedItems, tableShapesOf, tablesOf } from '../../protocol/description.js'
import { decodeEvaluationRequest, encodeEvaluations } from '../../protocol/evaluations.js'
import { createManifest, infoOf, manifestAt } from '../../protocol/manifest.js'
import { encodeAnswer, openQuery } from '../../protocol/messages.js'
import { encodeRevision } from '../../protocol/revisions.js'
import { evaluateElements, loadOprf } from '../../server/oblivious/oprf.js'
import { Signer } from '../../server/signing/signer.js'
import { firstRevision } from '../../server/store/journal-record.js'
import { locate } from '../../src/keys/locator.js'
import { packingSchema } from '../../src/packing/readers.js'
import { chooseCode } from '../../src/pir/planner.js'
import { range, seededRandom } from './data.js'
import { pick, sample } from './sample.js'
import { ownerKey } from './signing.js'

export const OWNER = ownerKey()
const signer = new Signer({ key: OWNER.key })
const oprf = await loadOprf()
const secret = oprf.generateSecret()

const CODES = ['expander', 'expander:d=3,p=3', 'hashing', 'subcube', 'replication', 'subset', 'array']
const MAX_ROUND_BYTES = 100_000
/** Later than any test ends, and soon enough for a client to accept. */
const SIGNED_AT = Date.now() + 240_000

/** Undefined if the client would refuse it. */
function orRefused(work) {
  try {
    return work()
  } catch (error) {
    if (error.name !== 'PirError') throw error
    return undefined
  }
}

export function withCode(base, choices) {
  const target = codeTarget(tableShapesOf(base)[0].stored, base.seed)
  const { code } = chooseCode(target, storedItems(base).itemBytes, { ...choices, protocolVersion: 2 })
  return createManifest({ ...base, ...codeFields(code, choices) }, 1)
}

/** A list of long records. Each is a key or an index, and a length. */
function listing(seed, named) {
  const long = Buffer.alloc(12 * named.length)
  named.forEach(([name, length], i) => {
    if (typeof name === 'number') long.writeUInt32LE(name, 12 * i)
    else long.set(locate(seed, name).subarray(0, 8), 12 * i)
    long.writeUInt32LE(length, 12 * i + 8)
  })
  return long
}

/** What tells one way of finding records from another. */
export const finderOf = ({ database: { packing } }) => [packing.kind, packing.keyRule].join(' ').trim()

export function familyOf(manifest) {
  const layers = ['updates', 'signed', 'oblivious'].filter((name) => manifest.database[name])
  return [finderOf(manifest), ...layers].join(', ')
}

/**
 * Up to `count` manifests of each family that a client accepts. Their packings are drawn from the schema, so a packing
 * is here once it is listed there. Their binary fields may aim at the `targets`, which are keys and indices.
 */
export function hostileManifests(label, targets, count) {
  const random = seededRandom(label)
  const families = new Map()
  for (let tries = 0; tries < 4000 * count; tries++) {
    const seed = random.bytes(32)
    const aimed = () => range(random.below(8)).map(() => [pick(random, targets), random.below(300)])
    const packing = sample(packingSchema, random, () =>
      random.below(2) ? listing(seed, aimed()) : random.bytes(128).map((byte) => byte >> 1),
    )
    const signed = random.below(2) > 0 && signer.plan().signedFor(packing)
    const oblivious = random.below(2) > 0 && {
      secretFingerprint: seed,
      ...(packing.updatable && { paddings: [8] }),
      ...(signed && { publicKey: oprf.publicKeyOf(secret) }),
    }
    const database = {
      seed,
      recordCount: packing.itemCount,
      batchSize: 2 + random.below(oblivious ? 2 : 5),
      format: { kind: pick(random, ['binary', 'keys']) },
      packing,
      ...(packing.updatable && { updates: { spare: 0 } }),
      ...(signed && { signed }),
      ...(oblivious && { oblivious }),
    }
    const family = families.get(familyOf({ database })) ?? []
    if (family.length === count) continue
    if (!orRefused(() => tablesOf({ ...database, code: 'replication' }, 'INVALID_MANIFEST'))) continue
    const choices = { scheme: pick(random, ['xor', 'dpf']), code: pick(random, CODES) }
    const manifest = orRefused(() => withCode(database, choices))
    if (manifest && infoOf(manifest).downloadBytes < MAX_ROUND_BYTES)
      families.set(familyOf(manifest), [...family, manifest])
  }
  return [...families.values()].flat()
}

/**
 * A keyed database whose list of long records has `named` in it, each as a key and its number of fragments, in the order
 * of their items. Undefined if no such code or scheme fits.
 */
export function hostileManifest({ seed, code, scheme, binCount, itemBytes, batchSize, named }) {
  const long = listing(
    seed,
    named.map(([key, fragments]) => [key, fragments * itemBytes]),
  )
  const itemCount = named.reduce((sum, [, fragments]) => sum + fragments, binCount)
  const packing = {
    kind: 'keyed',
    itemCount,
    itemBytes,
    long,
    keyRule: 'nfc',
    choices: 1,
    lengthBytes: 1,
    valueBytes: 0,
  }
  const base = { seed, recordCount: binCount, batchSize, format: { kind: 'binary' }, packing }
  return orRefused(() => withCode(base, { scheme, code }))
}

const revisions = new WeakMap()

/** Signed once, and all at one time, so that a client moves between manifests in any order. */
function revisionOf({ database }) {
  if (!revisions.has(database) && (database.updates || database.signed)) {
    const first = firstRevision(database)
    const body = encodeNonces(new Map(), database.signed?.maxChanges ?? 0)
    const state = { ...first, epoch: new Uint8Array(16), body }
    const checkpoint = database.signed && signer.signCheckpoint(database, state, { signedAt: SIGNED_AT })
    revisions.set(database, { ...first, checkpoint })
  }
  return revisions.get(database)
}

/**
 * Two servers that answer every query with zeros. Each manifest but the last has its first query refused, and then gives
 * way to the next. `seen` gains what they see of each request, and whatever `observe` returns at that moment.
 */
export function blankServers(manifests, observe = () => undefined) {
  const urls = ['http://s0.invalid', 'http://s1.invalid']
  const stages = [-1, -1]
  const seen = []
  const contents = manifests.map((manifest) => ({ manifest, revision: revisionOf(manifest) }))
  async function fetch(url, { method, headers, body }) {
    seen.push([url, method, headers, body?.length, observe()])
    const server = urls.indexOf(new URL(url).origin)
    if (!body) stages[server]++
    const { manifest, revision } = contents[stages[server]]
    if (!body) return new Response(manifestAt(manifest, revision))
    if (url.endsWith('/evaluate')) {
      const { id, elements } = decodeEvaluationRequest(manifest.database, body)
      const isVerifiable = !!manifest.database.signed
      return new Response(encodeEvaluations(id, await evaluateElements({ elements, isVerifiable }, secret)))
    }
    if (server === 0 && stages[0] < manifests.length - 1)
      return Response.json({ code: 'VERSION_MISMATCH', message: 'no' }, { status: 409 })
    const payload = new Uint8Array(manifest.shards[0].cost.answerBytes)
    if (revision) payload.set(encodeRevision(revision))
    const checksum = createHash('sha256').update(payload).digest()
    return new Response(encodeAnswer(manifest, openQuery(manifest, body).id, payload, checksum))
  }
  return { urls, fetch, seen }
}
