// Reads a file as `build` does, and returns what would be stored.
import { LINE_WORDING, readSource, withDefaults } from '../../cli/input/source.js'
import { keyFinder } from '../../client/finders.js'
import { parseRow } from '../../protocol/record-format.js'
import { buildToFile } from '../../server/build/build.js'
import { Builder } from '../../server/build/builder.js'
import { Scratch } from '../../server/spool/spool.js'
import { openDatabase } from '../../server/index.js'
import { KEY_RULES } from '../../src/keys/rules.js'
import { itemsOf } from '../../src/packing/packing.js'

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
      if (key !== undefined) keys.push(Array.isArray(key) ? key : KEY_RULES.nfc.normalize(key))
    },
  })
  await collector.finish()
  const values = records.map((record) => parseRow(format, record))
  return { keys: keys.length > 0 ? keys : undefined, records, values, notices, format }
}

/** Builds a block list as the command does, and returns a function that says whether it blocks a name. */
export async function blocklistOf(path) {
  const flags = withDefaults({ format: 'blocklist' })
  const notices = []
  const options = { ...flags, format: undefined, scheme: 'xor', batchSize: 1 }
  const { built } = await buildToFile(`${path}.pir`, options, async (builder) => {
    const collector = builder.collector(LINE_WORDING)
    const listeners = {
      onNotice: (text) => notices.push(text),
      onRecord: (...record) => collector.add(...record),
    }
    const format = await readSource(path, flags, listeners)
    return [await collector.finish(), format]
  })
  const { items } = await openDatabase(`${path}.pir`)
  const finder = keyFinder(built.description)
  function blocks(name) {
    const { runs, extract } = finder.want(finder.read(name))
    return extract(runs.flatMap(itemsOf).map((item) => items.at(item))) !== undefined
  }
  return { blocks, notices }
}
