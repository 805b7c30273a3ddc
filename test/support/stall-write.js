// Loaded into a build with --import. Stops it part way through writing its database, says so, and waits for a signal.
import fs from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'

/** So that a build which no signal ends does not outlive the tests. */
const GIVE_UP_MS = 120_000
const { open } = fs

fs.open = async (path, ...rest) => {
  const file = await open(path, ...rest)
  if (!/\.pir\.\w+\.tmp$/.test(path)) return file
  const { writeFile } = file
  file.writeFile = async (...chunk) => {
    await writeFile.apply(file, chunk)
    console.log('stalled')
    await sleep(GIVE_UP_MS)
    process.exit(1)
  }
  return file
}
syncBuiltinESMExports()
