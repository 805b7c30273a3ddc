// Writes a whole database file, by atomic replace.
import { createHash } from 'node:crypto'
import { type Description, editionOf } from '../../protocol/description.js'
import { encode } from '../../protocol/msgpack.js'
import { encodeRevision, type Revision } from '../../protocol/revisions.js'
import { type Access, replaceFile } from '../system/files.js'
import { encodeStep } from './journal.js'
import { BlockChecks, encodePointer, MAGIC, PREAMBLE_BYTES, sectionsOf } from './layout.js'
import { replaceWithSecret } from './secret.js'
import { firstRevision, type Step } from './steps.js'

type Pages = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

export interface Contents {
  description: Description
  /** To be written beside it. */
  secret?: Uint8Array
  /** Of the items, if they are updatable and not new. */
  revision?: Revision
  steps?: readonly Step[]
}

async function* chunksOf(
  { description, revision, steps = [] }: Contents,
  pages: Pages,
): AsyncGenerator<Uint8Array> {
  const header = encode(description)
  const preamble = Buffer.alloc(PREAMBLE_BYTES, MAGIC)
  preamble.writeUInt32LE(editionOf(description), 8)
  preamble.writeUInt32LE(header.length, 12)
  const sections = sectionsOf(header.length, description.packing)
  const [hash, blocks] = [createHash('sha256'), revision && new BlockChecks(sections)]
  for (const section of [[preamble, header], pages]) {
    for await (const chunk of section) {
      hash.update(chunk)
      if (section === pages) blocks?.update(chunk)
      yield chunk
    }
    yield hash.copy().digest()
  }
  if (!revision || !blocks) return
  const stored = Buffer.concat([encodeRevision(revision)], sections.pointer - sections.revision)
  const journal = Buffer.concat(steps.map(encodeStep))
  yield* [blocks.table, stored, encodePointer(stored, sections.journal + journal.length), journal]
}

/** Resolves to the items' revision, if they have one. */
export async function writeDatabase(
  path: string,
  given: Contents,
  pages: Pages,
  access?: Access,
): Promise<Revision | undefined> {
  const { description, secret, revision = description.updates && firstRevision(description) } = given
  const replace = (): Promise<void> => replaceFile(path, chunksOf({ ...given, revision }, pages), access)
  await (secret ? replaceWithSecret(path, secret, replace) : replace())
  return revision
}
