// Manifests that a server would write to tell requests apart.

import { sha256 } from '@noble/hashes/sha2.js'
import { codeFields, codeTarget } from '../../protocol/description.js'
import { createManifest, infoOf } from '../../protocol/manifest.js'
import { encodeAnswer, openQuery } from '../../protocol/messages.js'
import { locate } from '../../src/keys/locator.js'
import { chooseCode } from '../../src/pir/planner.js'
import { range } from './data.js'

/**
 * A keyed database whose list of long records has `named` in it, each as a key and its number of pieces, in the order
 * of their items. Undefined if no such code or scheme fits.
 */
export function hostileManifest({ seed, code, scheme, homeCount, itemBytes, batchSize, named }) {
  const long = Buffer.alloc(12 * named.length)
  named.forEach(([key, pieces], i) => {
    long.set(locate(seed, key).subarray(0, 8), 12 * i)
    long.writeUInt32LE(pieces * itemBytes, 12 * i + 8)
  })
  const itemCount = named.reduce((sum, [, pieces]) => sum + pieces, homeCount)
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
  try {
    const chosen = chooseCode(codeTarget(packing, batchSize, seed), itemBytes, {
      scheme,
      code,
      edition: 2,
    }).code
    const base = { seed, recordCount: homeCount, batchSize, format: { kind: 'binary' }, packing }
    return createManifest({ ...base, ...codeFields(chosen, { scheme }) }, 1)
  } catch (error) {
    if (error.name !== 'PirError') throw error
    return undefined
  }
}

/** Servers that answer every query with zeros, and note what they saw. */
export function blankServers(manifest, onQuery = () => undefined) {
  const urls = range(infoOf(manifest).serverCount).map((i) => `http://s${i}.invalid`)
  const seen = []
  async function fetch(url, { method, headers, body }) {
    seen.push([url, method, headers, body?.length])
    if (!body) return new Response(manifest.bytes)
    onQuery()
    const payload = new Uint8Array(manifest.shards[0].cost.answerBytes)
    return new Response(encodeAnswer(manifest, openQuery(manifest, body).id, payload, sha256(payload)))
  }
  return { urls, fetch, seen }
}
