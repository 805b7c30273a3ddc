// Sends all the rounds of one call. No error that depends on the wanted records is raised before the last round has gone.
import { revisionBytesOf } from '../protocol/description.js'
import { decodeAnswer, encodeQuery } from '../protocol/messages.js'
import { decodeRevision, oldestOf } from '../protocol/revisions.js'
import { BatchLookup, type Outcome } from './lookup.js'
import type { Attempt, Request } from './request.js'
import type { AnsweredRound, Message } from './round.js'

/**
 * A call holds up to this many bytes of answers, to decrypt after its last round. Any more are decrypted as they come.
 */
const MAX_HELD_BYTES = 2 ** 28

type Send = (message: Message) => Promise<Uint8Array>

/**
 * Brings a round's answers to one revision, since servers apply an update at different moments. It sends the same query
 * again to each server that is ahead, and asks for the oldest revision among the answers. This depends only on the
 * revisions that the answers state, and not on which records are wanted.
 *
 * The new answers replace the old ones in `payloads`. It resolves to whether any server was asked again.
 */
async function alignRevisions(
  { manifest, pause }: Attempt,
  messages: readonly Message[],
  payloads: Uint8Array[],
  send: Send,
): Promise<boolean> {
  if (revisionBytesOf(manifest.database) === 0) return false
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

async function sendRound<T>(attempt: Attempt, lookup: BatchLookup<T>, send: Send): Promise<AnsweredRound> {
  const round = await lookup.encrypt(await attempt.choosePin?.())
  const payloads = await round.open(await Promise.all(round.messages.map(send)))
  const wasAligned = await alignRevisions(attempt, round.messages, payloads, send)
  const answered = await lookup.accept(round, payloads)
  if (answered.revision) attempt.onRevision?.(answered.revision, wasAligned)
  return answered
}

/** Sends the rounds of every batch, and only then extracts the records. It returns an outcome for each index or key. */
export async function runCall<T>(
  attempt: Attempt,
  request: Request<T>,
  send: Send,
  maxHeldBytes = MAX_HELD_BYTES,
): Promise<Outcome<T>[]> {
  const batches: { lookup: BatchLookup<T>; answered: AnsweredRound }[] = []
  let heldBytes = 0
  while (batches.length < attempt.batchCount) {
    let lookup = new BatchLookup(attempt, await request.batch(attempt, batches.length))
    let answered = await sendRound(attempt, lookup, send)
    while (!lookup.isLastStage) {
      lookup = await lookup.nextStage(answered)
      answered = await sendRound(attempt, lookup, send)
    }
    heldBytes += answered.heldBytes
    if (heldBytes > maxHeldBytes) await answered.decrypt()
    batches.push({ lookup, answered })
  }
  const outcomes: Outcome<T>[][] = []
  for (const { lookup, answered } of batches) outcomes.push(await lookup.finish(answered))
  return outcomes.flatMap((batch) => batch)
}
