// The first step of building an oblivious database: every record becomes a ciphertext of one length, on all cores.
import type { OnProgress } from '../../src/base/pause.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { ciphertextBytesOf } from '../../src/values/encryption.js'
import { type EncryptTask, OPRF_TASKS } from '../oblivious/oprf.js'
import { type Entries, SpooledEntries, splitKey, valuesOf, walk } from '../spool/entries.js'
import { NO_BYTES } from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'
import { countPerTask, mapInOrder } from '../system/ordered-map.js'
import { Deduplicator } from './deduplicate.js'

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })

export interface EncryptionSettings extends Pick<EncryptTask, 'secret' | 'updatable' | 'isVerifiable'> {
  threads: number
  onProgress?: OnProgress
}

export interface Encrypted {
  /** By key, their locators come from the OPRF. */
  entries: Entries
  tagCollisions: Uint8Array[]
  /** The length to which every value was padded. */
  paddedBytes: number
}

async function longestValue(plain: Entries): Promise<number> {
  if (!plain.keyed) return plain.lengths.longest()[0]
  let longest = 0
  await walk(plain, { withValues: true }, (entry) => {
    longest = Math.max(longest, splitKey(entry.value()).value.length)
  })
  return longest
}

function* tasksOf(
  plain: Entries,
  common: Omit<EncryptTask, 'names' | 'values'>,
  recordsPerTask: number,
): Generator<EncryptTask> {
  let task: EncryptTask = { ...common, names: [], values: [] }
  let index = 0
  for (const bytes of valuesOf(plain)) {
    const { key, value } = plain.keyed ? splitKey(bytes) : { key: undefined, value: bytes }
    task.names.push(key ? utf8.decode(key) : index)
    task.values.push(new Uint8Array(value))
    index++
    if (task.names.length < recordsPerTask && index < plain.lengths.count) continue
    yield task
    task = { ...common, names: [], values: [] }
  }
}

/** Entries by key must have kept their keys, since a record's encryption key is the OPRF's output for it. */
export async function encryptEntries(
  plain: Entries,
  { secret, updatable, isVerifiable, threads, onProgress }: EncryptionSettings,
  scratch: Scratch,
): Promise<Encrypted> {
  const { count } = plain.lengths
  const longest = await longestValue(plain)
  const ciphertextBytes = ciphertextBytesOf(longest, updatable)
  const stride = LOCATOR_BYTES + ciphertextBytes
  scratch.checkRoom(2 * count * stride, `padding every record to the longest, of ${longest} bytes,`)

  const indexed = new SpooledEntries(scratch, false)
  // The keys are distinct already, but their new locators need the check for tag collisions.
  const deduplicator = plain.keyed ? new Deduplicator(scratch, { duplicates: 'first' }) : undefined
  const tasks = tasksOf(plain, { secret, longest, updatable, isVerifiable }, countPerTask(stride))
  const { encryptRecords } = OPRF_TASKS
  let done = 0
  for await (const result of mapInOrder({ encryptRecords }, 'encryptRecords', tasks, { threads, count })) {
    const bytes = Buffer.from(result.buffer)
    for (let at = 0; at < bytes.length; at += stride, done++) {
      const ciphertext = bytes.subarray(at + LOCATOR_BYTES, at + stride)
      if (deduplicator)
        deduplicator.add(bytes.toString('latin1', at, at + LOCATOR_BYTES), done, NO_BYTES, ciphertext)
      else indexed.add(ciphertext, 0, ciphertextBytes)
    }
    onProgress?.({ step: 'encrypting', done, total: count })
  }
  const { entries, tagCollisions } = (await deduplicator?.finish()) ?? { entries: indexed, tagCollisions: [] }
  return { entries, tagCollisions, paddedBytes: longest }
}
