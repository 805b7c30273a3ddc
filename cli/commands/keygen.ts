import { writeFile } from 'node:fs/promises'
import { bytesToHex } from '@noble/hashes/utils.js'
import type { Command } from 'commander'
import { generateKey } from '../../server/signing/keys.js'
import { ioError } from '../../server/system/files.js'
import { PirError } from '../../src/base/errors.js'
import { print } from '../terminal.js'

async function keygen({ out }: { out: string }): Promise<void> {
  const { pem, publicKey } = generateKey()
  await writeFile(out, pem, { flag: 'wx', mode: 0o600, flush: true }).catch(
    (cause: NodeJS.ErrnoException) => {
      throw cause.code === 'EEXIST'
        ? new PirError('IO', `${out} exists, and a key that is replaced is lost for good`)
        : ioError(`write ${out}`, cause)
    },
  )
  print(bytesToHex(publicKey))
}

export function addKeygen(program: Command): void {
  program
    .command('keygen')
    .description('make a key for signing databases, and print its public half')
    .requiredOption('--out <file>', 'where the private key goes; only its owner can read it')
    .action(keygen)
}
