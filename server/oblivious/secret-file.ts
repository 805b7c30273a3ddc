// The file of an oblivious database's secret: JSON, `{ "format": 1, "secrets": [hex, …] }`, mode 0600.
//
// Two files cannot be replaced at once. So a rebuild first adds its secret beside the old one, then replaces
// the database, and only then drops the old secret: whichever database a crash leaves, its secret is there.
import { readFile } from 'node:fs/promises'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { equalBytes } from '../../src/bytes.js'
import { PirError } from '../../src/errors.js'
import { ioError, isMissing, replaceFile } from '../files.js'
import { fingerprintOf } from './oprf.js'

const fileSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({ format: v.literal(1), secrets: v.array(v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/))) }),
)

export function secretPathOf(databasePath: string): string {
  return `${databasePath}.key`
}

/** Undefined if there is no such file. No error quotes the file's content. */
async function readSecrets(path: string): Promise<Uint8Array[] | undefined> {
  const text = await readFile(path, 'utf8').catch((cause: unknown) => {
    if (!isMissing(cause)) throw ioError(`read ${path}`, cause)
  })
  if (text === undefined) return undefined
  const result = v.safeParse(fileSchema, text)
  if (!result.success)
    throw new PirError('DAMAGED_DATABASE', `${path} is not a batchpir secret file, or is damaged`)
  return result.output.secrets.map((hex) => hexToBytes(hex))
}

function writeSecrets(path: string, secrets: readonly Uint8Array[]): Promise<void> {
  return replaceFile(
    path,
    [Buffer.from(`${JSON.stringify({ format: 1, secrets: secrets.map((secret) => bytesToHex(secret)) })}\n`)],
    0o600,
  )
}

/** The secret with a fingerprint, or undefined if the file is absent and not `required`. */
export async function findSecret(
  path: string,
  fingerprint: Uint8Array,
  required: boolean,
): Promise<Uint8Array | undefined> {
  const secrets = await readSecrets(path)
  if (!secrets && required) throw new PirError('IO', `cannot read ${path}: no such file or directory`)
  const secret = secrets?.find((candidate) => equalBytes(fingerprintOf(candidate), fingerprint))
  if (secrets && !secret)
    throw new PirError('VERSION_MISMATCH', `${path} holds the secret of another build of the database`)
  return secret
}

export async function replaceWithSecret(
  path: string,
  secret: Uint8Array,
  replaceDatabase: () => Promise<void>,
): Promise<void> {
  await writeSecrets(path, [secret, ...((await readSecrets(path)) ?? [])])
  await replaceDatabase()
  await writeSecrets(path, [secret])
}
