import { bytesToHex } from '@noble/hashes/utils.js'
import type { Command } from 'commander'
import { connect } from '../../client/client.js'
import { indexListOption } from '../options.js'
import { printJson, printLines, tabulate } from '../terminal.js'

interface Flags {
  index: number[]
  json?: boolean
}

async function get(url: string, { index, json }: Flags): Promise<void> {
  const client = await connect(url)
  const records = (await client.get(index)).map((record) => client.parse(record))
  const values = records.map((record) => (record instanceof Uint8Array ? bytesToHex(record) : record))
  if (json) printJson(values)
  else {
    printLines(
      values.flatMap((value, i) =>
        typeof value === 'string'
          ? `${index[i]}: ${value}`
          : [`${index[i]}:`, ...tabulate(Object.entries(value)).map((line) => `  ${line}`)],
      ),
    )
  }
}

export function addGet(program: Command): void {
  program
    .command('get')
    .description('fetch records without the server learning which')
    .argument('<url>', "the server's URL")
    .requiredOption('--index <list>', 'record numbers from 0, such as 0,7,9', indexListOption)
    .option('--json', 'print one JSON array, in request order')
    .action(get)
}
