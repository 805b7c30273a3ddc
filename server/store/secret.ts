// The file of an oblivious database's secret: JSON, `{ "format": 1, "secrets": [hex, …] }`, mode 0600.
//
// Two files cannot be replaced at once. So a rebuild first adds its secret beside the old one, then replaces
// the database, and only then drops the old secret: whichever database a crash leaves, its secret is there.
import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import type { Description } from '../../protocol/description.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import { followLinks, ioError, isMissing, replaceFile } from '../system/files.js'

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

function writeSecrets(path: string, secrets: readonly Uint8Array[], ownedLike: string): Promise<void> {
  const text = `${JSON.stringify({ format: 1, secrets: secrets.map((secret) => bytesToHex(secret)) })}\n`
  return replaceFile(path, [Buffer.from(text)], { mode: 0o600, ownedLike })
}

/** A database that is reached through a link may have its secret beside the link, or beside the file. */
async function placesOf(databasePath: string): Promise<string[]> {
  return [...new Set([databasePath, await followLinks(databasePath)].map(secretPathOf))]
}

export async function hasSecretFile(databasePath: string): Promise<boolean> {
  return (await placesOf(databasePath)).some((path) => existsSync(path))
}

async function findSecret(
  paths: readonly string[],
  fingerprint: Uint8Array,
): Promise<Uint8Array | undefined> {
  let other: string | undefined
  for (const path of paths) {
    const secrets = await readSecrets(path)
    const secret = secrets?.find((candidate) => equalBytes(fingerprintOf(candidate), fingerprint))
    if (secret) return secret
    if (secrets) other ??= path
  }
  if (other)
    throw new PirError('VERSION_MISMATCH', `${other} holds the secret of another build of the database`)
  return undefined
}

/** The secret that the option `secret` asks for. Without the option it is the usual one, if there is any. */
export async function secretOf(
  { oblivious }: Description,
  name: string,
  option: unknown,
  usual?: () => Promise<Uint8Array | undefined>,
): Promise<Uint8Array | undefined> {
  if (option === false) return undefined
  if (option === undefined || option === null || (option === '' && !oblivious))
    return oblivious && (usual ? usual() : findSecret(await placesOf(name), oblivious.secretFingerprint))
  if (!oblivious) throw notOblivious(name, '--secret (secret)')
  if (typeof option !== 'string' && !(option instanceof URL))
    throw new PirError('INVALID_ARGUMENT', `secret must be the path of a file, or false, got ${show(option)}`)
  const secret = await findSecret([option as string], oblivious.secretFingerprint)
  if (!secret) throw new PirError('IO', `cannot read ${option as string}: no such file or directory`)
  return secret
}

export function notOblivious(name: string, option: string): PirError {
  return new PirError(
    'INVALID_ARGUMENT',
    `${name} is not oblivious, so ${option} would guard nothing: anyone could read its records. Build it with --oblivious (oblivious: true)`,
  )
}

export async function replaceWithSecret(
  databasePath: string,
  secret: Uint8Array,
  replaceDatabase: () => Promise<void>,
): Promise<void> {
  const places = await placesOf(databasePath)
  for (const path of places)
    await writeSecrets(path, [secret, ...((await readSecrets(path)) ?? [])], databasePath)
  await replaceDatabase()
  for (const path of places) await writeSecrets(path, [secret], databasePath)
}

/** Public: it lets a server tell that a secret belongs to a database. */
export function fingerprintOf(secret: Uint8Array): Uint8Array {
  return new Uint8Array(createHash('sha256').update('batchpir secret').update(secret).digest())
}
