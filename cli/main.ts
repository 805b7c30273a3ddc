#!/usr/bin/env node
// The `batchpir` command. It exits with 0 on success, 1 on failure and 2 on wrong usage.
import { CommanderError } from 'commander'
import { endBy } from '../server/system/exit.js'
import { messageOf } from '../src/base/errors.js'
import { createProgram } from './program.js'
import { note } from './terminal.js'

// A reader such as `head` may close the pipe early, which is not a failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') note(`error: cannot write the output: ${error.message}`)
  process.exit(error.code === 'EPIPE' ? 0 : 1)
})
// If stderr cannot be written, there is nowhere to report that.
process.stderr.on('error', () => undefined)

// The first process of a container ignores any signal for which it has no handler.
if (process.pid === 1) {
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, endBy)
}

try {
  await createProgram().parseAsync()
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
  else {
    note(`error: ${messageOf(error)}`)
    process.exitCode = 1
  }
}
