// Reads a file as `build` does, and returns what would be stored.
import { LINE_WORDING, readSource, withDefaults } from '../../cli/input/source.js'
import { parseRow } from '../../protocol/record-format.js'
import { Builder } from '../../server/build/builder.js'
import { Scratch } from '../../server/build/spool.js'
import { normalizeKey } from '../../src/keys/key.js'

/** A single `key` may be a string. */
export async function readAsBuild(path, given = {}) {
  const flags = withDefaults({ ...given, key: given.key && [given.key].flat() })
  const collector = new Builder(flags, new Scratch()).collector(LINE_WORDING)
  const [keys, records, notices] = [[], [], []]
  const format = await readSource(path, flags, {
    onNotice: (text) => notices.push(text),
    onRecord(line, key, value) {
      collector.add(line, key, value)
      records.push(new Uint8Array(value))
      if (key !== undefined) keys.push(Array.isArray(key) ? key : normalizeKey(key, 'nfc'))
    },
  })
  await collector.finish()
  const values = records.map((record) => parseRow(format, record))
  return { keys: keys.length > 0 ? keys : undefined, records, values, notices, format }
}
