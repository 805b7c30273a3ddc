// Sends all the rounds of one call. No error that depends on the wanted records is raised before the last round has gone.
import { revisionBytesOf } from '../protocol/description.js'
import { decodeAnswer, encodeQuery } from '../protocol/messages.js'
import { decodeRevision, oldestOf } from '../protocol/revisions.js'
import { BatchLookup, type Outcome } from './lookup.js'
import type { Attempt, Request } from './request.js'
import type { AnsweredRound, Message } from './round.js'

/** Answers are held without being decrypted, up to this many bytes. */
const MAX_HELD_BYTES = 2 ** 28

type Send = (message: Message) => Promise<Uint8Array>

/**
 * Servers take up an update at different moments. This sends the same query again to those that are ahead, and asks them to
 * answer from the oldest revision among all the answers. That depends only on the answers' labels, and not on what is wanted.
 * It replaces their payloads, and resolves to whether there were any.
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
