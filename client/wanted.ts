// From what a user asks for to planned rounds.
import type { Description } from '../protocol/description.js'
import type { Manifest } from '../protocol/manifest.js'
import { checkInteger, PirError, show } from '../src/errors.js'
import { MAX_KEY_BYTES } from '../src/limits.js'
import { openRecord, oprfInput } from '../src/oblivious.js'
import { wantIndex } from '../src/packing/indexed.js'
import { locate, wantKey } from '../src/packing/keyed.js'
import { normalizeKey } from '../src/packing/keys.js'
import type { Wanted } from '../src/packing/packing.js'
import type { KeyService } from './blinding.js'
import { batchesOf, planRounds, type Round } from './round.js'

/** Checks a request against a manifest and plans it. It asks the key service only once nothing else can fail. */
export type Request<T> = (manifest: Manifest, keyService: KeyService) => Promise<Round<T>[]>

/** A copy, so that later changes to the caller's list cannot reach a retry. */
export function listOf<T>(name: string, values: Iterable<T>): T[] {
  if (typeof values === 'object' && Symbol.iterator in Object(values)) return [...values]
  throw new PirError('INVALID_ARGUMENT', `${name} must be an array, got ${show(values)}`)
}

async function evaluate(
  database: Description,
  asked: readonly (number | string)[],
  keyService: KeyService,
): Promise<Uint8Array[]> {
  const { evaluateBatch } = await import('./blinding.js')
  const outputs: Uint8Array[] = []
  for (const batch of batchesOf(asked, database.batchSize)) {
    outputs.push(...(await evaluateBatch(database, batch.map(oprfInput), keyService)))
  }
  return outputs
}

function mapWanted<A, B>(wanted: Wanted<A>, change: (found: A) => B): Wanted<B> {
  return { items: wanted.items, extract: (items) => change(wanted.extract(items)) }
}

export function requestIndices(indices: readonly number[]): Request<Uint8Array> {
  return async (manifest, keyService) => {
    const { packing, recordCount, oblivious } = manifest.database
    if (packing.kind === 'keyed')
      throw new PirError('INVALID_ARGUMENT', 'this database is looked up by key, not by index')
    const wanted = indices.map((index) =>
      wantIndex(packing, checkInteger('an index', index, 0, recordCount - 1)),
    )
    if (!oblivious) return planRounds(manifest, wanted)
    const rounds = planRounds(
      manifest,
      wanted.map((one, i) => mapWanted(one, (sealed) => openRecord(outputs[i], sealed))),
    )
    const outputs = await evaluate(manifest.database, indices, keyService)
    return rounds
  }
}

export function requestKeys(typed: readonly string[]): Request<Uint8Array | undefined> {
  return async (manifest, keyService) => {
    const { packing, seed, oblivious } = manifest.database
    if (packing.kind !== 'keyed')
      throw new PirError('INVALID_ARGUMENT', 'this database has no keys; fetch its records by index')
    // No database has a key past the limit, and the PRF would refuse one; the empty key is as surely absent.
    const keys = typed
      .map((key) => normalizeKey(key, packing.keyRule))
      .map((key) => (key.length > MAX_KEY_BYTES ? '' : key))
    if (!oblivious)
      return planRounds(
        manifest,
        keys.map((key) => wantKey(packing, locate(seed, key))),
      )
    // Bins follow from the PRF too, so they say nothing of other keys, and a failure to plan nothing of these.
    const outputs = await evaluate(manifest.database, keys, keyService)
    return planRounds(
      manifest,
      outputs.map((output) =>
        mapWanted(wantKey(packing, output), (sealed) => sealed && openRecord(output, sealed)),
      ),
    )
  }
}
