// The client's side of the oblivious PRF. It is loaded only for oblivious databases.
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { decodeEvaluations, encodeEvaluationRequest, evaluationBytes } from '../protocol/evaluations.js'
import type { Call } from '../protocol/http.js'
import type { Bytes } from '../src/base/bytes.js'
import { PirError, unverified } from '../src/base/errors.js'
import { hashBlocks, padHashing } from '../src/base/even-work.js'
import { ELEMENTS_PER_PROOF, MAX_OPRF_INPUT_BYTES } from '../src/values/encryption.js'
import { keysOf } from '../src/packing/readers.js'
import type { RoundContext } from './round.js'

const { oprf, voprf } = ristretto255_oprf
/** How many bytes RFC 9497 hashes along with an input, when it maps the input to the group and when it finalizes. */
const FRAMING_BYTES = { blind: 172, finalize: 44 }

/** Pads the hashing of an input, so that it takes as long as that of the longest possible input. */
function padInput({ length }: Uint8Array, step: keyof typeof FRAMING_BYTES): void {
  const blocksFor = (inputBytes: number): number => hashBlocks(sha512, FRAMING_BYTES[step] + inputBytes)
  padHashing(sha512, blocksFor(MAX_OPRF_INPUT_BYTES) - blocksFor(length))
}

/**
 * One round's request to the key service, which spends a batch of the grant. Sending the same bytes again spends none.
 */
interface Purchase {
  /** The key rule by which this request's keys were normalised. */
  keyRule?: string
  pairs: { blind: Uint8Array; blinded: Uint8Array }[]
  request: { id: Uint8Array; body: Bytes }
  outputs?: Uint8Array[]
}

export interface KeyAccess {
  /** Carries a request to the key service, and returns its answer. */
  send: (request: Bytes, answerBytes: number, call: Call) => Promise<Uint8Array>
  /**
   * The requests made so far. They are kept for the whole call, so that starting over spends no more of the grant,
   * unless the database was rebuilt in the meantime.
   */
  purchases: Map<string, Purchase>
}

/**
 * Returns the OPRF's output for each of a full batch of inputs. Every input takes the same work, whatever its length.
 */
export async function evaluateBatch(
  {
    manifest: { database },
    pause,
    keys,
    batchCount,
  }: Pick<RoundContext, 'manifest' | 'pause'> & { keys: KeyAccess; batchCount: number },
  round: number,
  inputs: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  const { seed, batchSize, packing } = database
  const publicKey = database.oblivious?.publicKey
  const name = `${bytesToHex(seed)} ${batchSize} ${round} ${publicKey && bytesToHex(publicKey)}`
  const keyRule = keysOf(packing)?.rule
  let purchase = keys.purchases.get(name)
  if (!purchase) {
    const pairs: Purchase['pairs'] = []
    for (const input of inputs) {
      await pause()
      pairs.push((publicKey ? voprf : oprf).blind(input))
      padInput(input, 'blind')
    }
    const request = encodeEvaluationRequest(
      database,
      pairs.map(({ blinded }) => blinded),
    )
    purchase = { keyRule, request, pairs }
    keys.purchases.set(name, purchase)
  }
  if (purchase.keyRule !== keyRule)
    throw new PirError('INVALID_MANIFEST', 'two manifests of one build differ in their rule for keys')
  if (!purchase.outputs) {
    const { request, pairs } = purchase
    const call = { batch: round, batches: batchCount }
    const { elements, proofs } = decodeEvaluations(
      database,
      request.id,
      await keys.send(request.body, evaluationBytes(database), call),
    )
    const all = inputs.map((input, i) => ({ input, ...pairs[i], evaluated: elements[i] }))
    const outputs: Uint8Array[] = []
    const groupSize = publicKey ? ELEMENTS_PER_PROOF : 1
    while (outputs.length < batchSize) {
      const group = all.slice(outputs.length, outputs.length + groupSize)
      outputs.push(...finalize(group, publicKey, proofs[outputs.length / groupSize]))
      await pause()
    }
    purchase.outputs = outputs
  }
  return purchase.outputs
}

/** Unblinds the evaluated elements. For a signed database, it first checks the key service's proof. */
function finalize(
  items: Parameters<typeof voprf.finalizeBatch>[0],
  publicKey: Uint8Array | undefined,
  proof: Uint8Array,
): Uint8Array[] {
  for (const { input } of items) padInput(input, 'finalize')
  try {
    return publicKey
      ? voprf.finalizeBatch(items, publicKey, proof)
      : items.map(({ input, blind, evaluated }) => oprf.finalize(input, blind, evaluated))
  } catch (cause) {
    if (publicKey)
      throw unverified("the key service's proof does not hold: it has not used the database's secret")
    throw new PirError('DECODING_FAILED', 'the key service sent something that is not a group element', {
      cause,
    })
  }
}
