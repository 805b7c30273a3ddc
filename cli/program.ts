import { Command } from 'commander'
import { packageVersion } from '../server/system/package-version.js'
import { addBench } from './commands/bench.js'
import { addBuild } from './commands/build.js'
import { addCodes } from './commands/codes.js'
import { addDemo } from './commands/demo.js'
import { addGet } from './commands/get.js'
import { addGrant } from './commands/grant.js'
import { addInspect } from './commands/inspect.js'
import { addKernels } from './commands/kernels.js'
import { addKeygen } from './commands/keygen.js'
import { addPlan } from './commands/plan.js'
import { addRepair } from './commands/repair.js'
import { addServe } from './commands/serve.js'
import { addSubset } from './commands/subset.js'
import { addUpdate } from './commands/update.js'
import { note } from './terminal.js'

export function createProgram(): Command {
  const program = new Command('batchpir')
    .description('Fetch a batch of records from a server that learns nothing about which.')
    .version(packageVersion())
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .exitOverride()
    .configureOutput({ outputError: (message) => note(message.trim().replaceAll('\n', ' ')) })
  for (const [group, adders] of Object.entries({
    'Starting out:': [addDemo, addPlan],
    'Databases:': [addBuild, addUpdate, addInspect, addRepair, addKeygen, addGrant],
    'Serving and fetching:': [addServe, addGet, addKernels],
    'Research:': [addBench, addCodes, addSubset],
  })) {
    program.commandsGroup(group)
    for (const add of adders) add(program)
  }
  return program
}
