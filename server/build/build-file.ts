// Building straight to a file, from more records than fit in memory.
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import type { RecordFormat } from '../../protocol/record-format.js'
import { checkInteger, PirError, show } from '../../src/base/errors.js'
import { createPause } from '../../src/base/pause.js'
import { writeDatabase } from '../store/write.js'
import { checkWritable, followLinks } from '../system/files.js'
import { memoryLimit } from '../system/resources.js'
import { Builder, type Built } from './builder.js'
import type { Collected } from './collector.js'
import type { BuildOptions } from './options.js'
import { packStream } from './pack.js'
import { addMember, addPair, ENTRY_WORDING, isPair, type RecordEntry } from './records.js'
import { Scratch } from './spool.js'

/** @internal */
export function defaultBuildMemory(): number {
  return Math.min(2 ** 30, Math.floor(0.75 * memoryLimit()))
}

export interface BuildFileOptions extends BuildOptions {
  /** The memory to work in, 1 GiB by default. What does not fit goes to a temporary file beside the output. */
  maxMemoryBytes?: number
}

/** @internal */
export async function buildToFile(
  path: string,
  options: BuildFileOptions,
  collect: (builder: Builder) => Promise<[Collected, RecordFormat]>,
): Promise<{ built: Built; info: DatabaseInfo }> {
  const { maxMemoryBytes = defaultBuildMemory() } = options
  const maxBytes = checkInteger('maxMemoryBytes', maxMemoryBytes, 2 ** 20, Number.MAX_SAFE_INTEGER)
  await checkWritable(path)
  const scratch = new Scratch({ maxBytes, beside: await followLinks(path) })
  try {
    const builder = new Builder(options, scratch)
    const built = await builder.finish(...(await collect(builder)))
    const manifest = createManifest(built.description, 1)
    const revision = await writeDatabase(
      path,
      built,
      packStream(built.entries, built.placement, scratch, options.onProgress),
    )
    return { built, info: infoOf(manifest, revision) }
  } finally {
    scratch.close()
  }
}

/**
 * Builds from a stream of records, such as a SQL cursor, and writes the file by atomic replace. Each record is copied as
 * it comes, so the stream may reuse its buffers.
 */
export async function buildDatabaseFile(
  records: AsyncIterable<RecordEntry> | Iterable<RecordEntry>,
  path: string,
  options: BuildFileOptions = {},
): Promise<DatabaseInfo> {
  if (
    typeof records !== 'object' ||
    !(Symbol.asyncIterator in Object(records) || Symbol.iterator in Object(records))
  )
    throw new PirError('INVALID_ARGUMENT', `records must be iterable, got ${show(records)}`)
  const { info } = await buildToFile(path, options, async (builder) => {
    const collector = builder.collector(ENTRY_WORDING)
    const pause = createPause()
    let isMembers: boolean | undefined
    let place = 0
    for await (const entry of records) {
      const isMember = !(entry instanceof Uint8Array) && !isPair(entry)
      if (isMember !== (isMembers ??= isMember)) {
        const fault = isMember
          ? `must be bytes, or a key and bytes, got ${show(entry)}`
          : 'has a value, and entry 0 is a key alone'
        throw new PirError('INVALID_ARGUMENT', `entry ${place} ${fault}`)
      }
      if (entry instanceof Uint8Array) collector.add(place, undefined, entry)
      else if (isPair(entry)) addPair(collector, place, entry, options.duplicates === 'all')
      else addMember(collector, place, entry)
      if (++place % 4096 > 0) continue
      options.onProgress?.({ step: 'reading', done: place, total: 0 })
      await pause()
    }
    return [await collector.finish(), options.format ?? { kind: isMembers ? 'keys' : 'binary' }]
  })
  return info
}
