// Turns records into ciphertexts of one length, on all cores.
import { readUint } from '../../src/base/bytes.js'
import type { OnProgress } from '../../src/base/pause.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { ciphertextBytesOf } from '../../src/values/encryption.js'
import { encryptRun, type EncryptTask, type OPRF_TASKS } from '../oblivious/oprf.js'
import { Pool } from '../system/pool.js'
import type { Collected } from './collector.js'
import { type Entries, EntryCursor, SpooledEntries, walk } from '../spool/entries.js'
import { Deduplicator } from './deduplicate.js'
import type { Scratch } from '../spool/spool.js'

const RUN_LENGTH = 1024
const RUN_BYTES = 2 ** 20
/** Below this, starting threads takes longer than they save. */
const MIN_RECORDS_FOR_THREADS = 4096

const NO_KEY = new Uint8Array()
const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })

/** A keyed entry's value comes after its key, and that after its length in two bytes. */
export async function encryptEntries(
  plain: Entries,
  secret: Uint8Array,
  {
    threads,
    updatable,
    isVerifiable,
    scratch,
    onProgress,
  }: {
    threads: number
    updatable: boolean
    isVerifiable: boolean
    scratch: Scratch
    onProgress?: OnProgress
  },
): Promise<Pick<Collected, 'entries' | 'tagCollisions'> & { longest: number }> {
  const { count } = plain.lengths
  const keyEnd = ({ values, start }: EntryCursor): number =>
    plain.keyed ? 2 + readUint(values, start, 2) : 0
  let longest = 0
  await walk(
    plain,
    { withValues: plain.keyed },
    (entry) => (longest = Math.max(longest, entry.length - keyEnd(entry))),
  )
  const sealedBytes = ciphertextBytesOf(longest, updatable)
  const stride = LOCATOR_BYTES + sealedBytes
  const what = `padding every record to the longest, of ${longest} bytes,`
  scratch.checkRoom(2 * count * stride, what)

  const indexed = new SpooledEntries(scratch, false)
  // The new locators need the check for shared tags.
  const sieve = plain.keyed ? new Deduplicator(scratch, { duplicates: 'first' }) : undefined
  const entry = new EntryCursor()
  const next = plain.open(true)
  const runLength = Math.min(RUN_LENGTH, Math.ceil(RUN_BYTES / stride))
  const pool =
    threads > 1 && count > MIN_RECORDS_FOR_THREADS ? await Pool.start<typeof OPRF_TASKS>(threads) : undefined
  function startRun(): Promise<Uint8Array> {
    const task: EncryptTask = { secret, longest, updatable, isVerifiable, names: [], values: [] }
    for (; entry.index < count && task.names.length < runLength; entry.index++) {
      next(entry)
      task.names.push(plain.keyed ? utf8.decode(entry.value().subarray(2, keyEnd(entry))) : entry.index)
      task.values.push(new Uint8Array(entry.value().subarray(keyEnd(entry))))
    }
    const run = pool ? pool.run('encryptRun', task) : encryptRun(task)
    // Its failure is met when its turn comes.
    run.catch(() => undefined)
    return run
  }
  const running: Promise<Uint8Array>[] = []
  try {
    for (let done = 0; done < count;) {
      while (entry.index < count && running.length < (pool ? 2 * threads : 1)) running.push(startRun())
      const run = Buffer.from(((await running.shift()) as Uint8Array).buffer)
      for (let at = 0; at < run.length; at += stride, done++) {
        const sealed = run.subarray(at + LOCATOR_BYTES, at + stride)
        if (sieve) sieve.add(run.toString('latin1', at, at + LOCATOR_BYTES), done, NO_KEY, sealed)
        else indexed.add(sealed, 0, sealedBytes)
      }
      onProgress?.({ step: 'encrypting', done, total: count })
    }
  } finally {
    await pool?.stop()
  }
  const { entries, tagCollisions } = (await sieve?.finish()) ?? { entries: indexed, tagCollisions: [] }
  return { entries, tagCollisions, longest }
}
