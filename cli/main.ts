#!/usr/bin/env node
// The `batchpir` command. It exits with 0 on success, 1 on failure and 2 on wrong usage.
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { messageOf } from '../src/errors.js'
import { addBuild } from './commands/build.js'
import { addCodes } from './commands/codes.js'
import { addDemo } from './commands/demo.js'
import { addGet } from './commands/get.js'
import { addGrant } from './commands/grant.js'
import { addInspect } from './commands/inspect.js'
import { addPlan } from './commands/plan.js'
import { addServe } from './commands/serve.js'
import { addSubset } from './commands/subset.js'
import { note } from './terminal.js'

const { version } = createRequire(import.meta.url)('batchpir/package.json') as { version: string }

const program = new Command('batchpir')
  .description('Fetch a batch of records from a server that learns nothing about which.')
  .version(version)
  .exitOverride()
  .configureOutput({ outputError: (message) => note(message.trim().replaceAll('\n', ' ')) })
for (const add of [addDemo, addPlan, addBuild, addInspect, addGrant, addServe, addGet, addSubset, addCodes])
  add(program)

// A reader such as `head` may stop early, which is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') note(`error: cannot write the output: ${error.message}`)
  process.exit(error.code === 'EPIPE' ? 0 : 1)
})

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
  else {
    note(`error: ${messageOf(error)}`)
    process.exitCode = 1
  }
}
