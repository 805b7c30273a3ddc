// Reads a folder: each file's relative path is a key, and its contents are the value. Symbolic links are not
// followed, since they may lead outside the folder.
import { isUtf8 } from 'node:buffer'
import { constants } from 'node:fs'
import { open, readdir } from 'node:fs/promises'
import { join } from 'node:path'
import type { RecordFormat } from '../../protocol/record-format.js'
import { ioError } from '../../server/system/files.js'
import { PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import type { Reading } from './entry.js'

async function readWhole(root: string, key: string): Promise<Buffer> {
  try {
    const file = await open(join(root, key), constants.O_RDONLY | constants.O_NOFOLLOW)
    try {
      const { size } = await file.stat()
      if (size <= MAX_RECORD_BYTES) return await file.readFile()
      throw new PirError(
        'LIMIT_EXCEEDED',
        `${show(key)} has ${size} bytes, and the limit is ${MAX_RECORD_BYTES}`,
      )
    } finally {
      await file.close()
    }
  } catch (cause) {
    throw ioError(`read ${join(root, key)}`, cause)
  }
}

export async function readFolder(root: string, reading: Reading): Promise<RecordFormat> {
  const skipped: string[] = []
  let line = 0
  let isText = true
  async function visit(prefix: string): Promise<void> {
    const entries = await readdir(join(root, prefix), { withFileTypes: true }).catch((cause: unknown) => {
      throw ioError(`read ${join(root, prefix)}`, cause)
    })
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const key = prefix + entry.name
      if (entry.isDirectory()) await visit(`${key}/`)
      else if (!entry.isFile()) skipped.push(key)
      else {
        const value = reading.keysOnly ? undefined : await readWhole(root, key)
        if (value) isText &&= isUtf8(value) && !value.includes(0)
        reading.onEntry({ line: ++line, key, value })
      }
    }
  }
  await visit('')
  if (skipped.length > 0)
    reading.onNotice(`links and special files are left out: ${skipped.length}, such as ${show(skipped[0])}`)
  if (reading.keysOnly) return { kind: 'keys' }
  return { kind: isText ? 'text' : 'binary' }
}
