// Sends a call's rounds. Nothing that depends on the wanted records happens before the last one has gone.
import { revisionBytesOf } from '../protocol/description.js'
import { total } from '../protocol/manifest.js'
import { decodeAnswer, encodeQuery } from '../protocol/messages.js'
import { decodeRevision, oldestOf, type Revision } from '../protocol/revisions.js'
import {
  checkAnswers,
  checkRevision,
  decryptRound,
  encryptRound,
  extractRound,
  type Message,
  type Outcome,
  type Round,
  sharedRevision,
} from './round.js'
import type { Attempt, Request } from './wanted.js'

/** Answers wait, unread, up to this many bytes. */
const MAX_HELD_BYTES = 2 ** 28
/** About the most that a scheme's secret for one shard takes. */
const SECRET_BYTES = 2 ** 17

type Send = (message: Message) => Promise<Uint8Array>

/**
 * Servers take up an update at different moments. Those that are ahead are asked again, with the same query, to answer
 * from the oldest revision among them. This follows from the answers' own labels, and from nothing that is wanted.
 * Resolves to whether any was.
 */
async function align(
  { manifest, pause }: Attempt,
  messages: readonly Message[],
  payloads: Uint8Array[],
  send: Send,
): Promise<boolean> {
  const revisions = payloads.map((payload) => decodeRevision(payload))
  const oldest = oldestOf(revisions)
  await Promise.all(
    messages.map(async (message, i) => {
      if (revisions[i].number === oldest.number) return
      const payload = message.body.slice(-manifest.shards[message.shard].cost.queryBytes)
      payload.set(oldest.id)
      const { id, body } = await encodeQuery(manifest, message.shard, payload, pause)
      payloads[i] = await decodeAnswer(manifest, id, await send({ ...message, body }), pause)
    }),
  )
  return revisions.some(({ number }) => number !== oldest.number)
}

export async function runRounds<T>(
  attempt: Attempt,
  request: Request<T>,
  send: Send,
  maxHeldBytes = MAX_HELD_BYTES,
): Promise<Outcome<T>[]> {
  const { shards } = attempt.manifest
  const rounds: { round: Round<T>; read: () => Promise<Uint8Array[]>; revision?: Revision }[] = []
  let heldBytes = 0
  while (rounds.length < attempt.roundCount) {
    const round = await request.round(attempt, rounds.length)
    // Another call may see a later head while this round is away.
    const seen = attempt.verifier?.seen
    const { messages, secrets } = await encryptRound(attempt, round, await attempt.choosePin?.())
    const payloads = await checkAnswers(attempt, secrets, await Promise.all(messages.map(send)))
    const wasAligned =
      revisionBytesOf(attempt.manifest.database) > 0 && (await align(attempt, messages, payloads, send))
    const revision = sharedRevision(attempt.manifest, payloads, attempt.minRevision)
    await checkRevision(attempt, revision, seen)
    if (revision) attempt.onRevision?.(revision, wasAligned)
    const read = decryptRound.bind(undefined, attempt, secrets, payloads)
    heldBytes +=
      (messages.length / shards.length) * total(shards, 'answerBytes') + shards.length * SECRET_BYTES
    if (heldBytes <= maxHeldBytes) rounds.push({ round, read, revision })
    else {
      // A call too long to hold keeps only each bucket's symbol. That is the same work for any records, and a failure waits.
      const symbols = read()
      await symbols.catch(() => undefined)
      rounds.push({ round, read: () => symbols, revision })
    }
  }
  const results: Outcome<T>[][] = []
  for (const { round, read, revision } of rounds)
    results.push(await extractRound(attempt, round, await read(), revision))
  return results.flatMap((outcomes) => outcomes)
}
