import type { Command } from 'commander'
import { chooseBackEnd } from '../../server/engine/back-end.js'
import { compileNative, NATIVE_NAMES } from '../../server/system/native.js'
import { note, print, printJson } from '../terminal.js'

async function run({ build, json }: { build?: boolean; json?: boolean }): Promise<void> {
  if (build) for (const path of await Promise.all(NATIVE_NAMES.map(compileNative))) note(`wrote ${path}`)
  const backEnd = chooseBackEnd()
  if (json) return printJson(backEnd)
  const { name, isForced, passedOver } = backEnd
  const reason = name === 'wasm' ? 'no native kernels run here' : 'the fastest that runs here'
  print(
    `${name}: ${isForced ? 'BATCHPIR_KERNELS names it' : reason}`,
    ...Object.entries(passedOver).map(([other, cause]) => `  passed over ${other}: ${cause}`),
  )
}

export function addKernels(program: Command): void {
  program
    .command('kernels')
    .description('say which kernels a server runs here, and why')
    .option('--build', 'first compile the native ones, with cc')
    .option('--json', 'print JSON')
    .action(run)
}
