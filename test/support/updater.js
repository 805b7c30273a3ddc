// Adds numbered keys to a database for ever, two to an update, and prints each number once it is durable.
// Usage: node updater.js PATH NAME FIRST
import { writeSync } from 'node:fs'
import { updateDatabase } from 'batchpir/server'

const [path, name, first] = process.argv.slice(2)
for (let number = Number(first); ; number++) {
  const value = Buffer.alloc(200, number)
  await updateDatabase(path, { put: new Map(['a', 'b'].map((half) => [`${name} ${number} ${half}`, value])) })
  writeSync(1, `${number}\n`)
}
