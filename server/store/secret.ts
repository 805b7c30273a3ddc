// The file of an oblivious database's secret: JSON, `{ "format": 1, "secrets": [hex, …] }`, mode 0600.
//
// Two files cannot be replaced at once. So a rebuild first adds its secret beside the old one, then replaces
// the database, and only then drops the old secret: whichever database a crash leaves, its secret is there.
import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { readFile, rename, rm } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import type { Description } from '../../protocol/description.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import {
  type Access,
  followLinks,
  ioError,
  isMissing,
  replaceFile,
  type Replacement,
} from '../system/files.js'
import type { Lock } from '../system/lock.js'

const fileSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({ format: v.literal(1), secrets: v.array(v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/))) }),
)

export function secretPathOf(databasePath: string): string {
  return `${databasePath}.key`
}

/** Reads the secrets in a file, or returns undefined if there is no such file. No error quotes the file's content. */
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

function writeSecrets(path: string, secrets: readonly Uint8Array[], access: Access): Promise<void> {
  const text = `${JSON.stringify({ format: 1, secrets: secrets.map((secret) => bytesToHex(secret)) })}\n`
  return replaceFile(path, [Buffer.from(text)], { mode: 0o600, ...access })
}

/**
 * Lists where a database's secret may be. If the path is a symbolic link, that is beside the link or beside its target.
 */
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

/**
 * Finds a database's secret in the file that the option `secret` names. Without the option, it calls `usual` if that is
 * given, and otherwise looks beside the database.
 */
export async function secretOf(
  { oblivious }: Description,
  name: string,
  { secret: option, mayBePublic }: { secret?: unknown; mayBePublic?: boolean },
  usual?: () => Promise<Uint8Array | undefined>,
): Promise<Uint8Array | undefined> {
  if (option === false || (mayBePublic && !oblivious)) return undefined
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

/** Puts a new database in place together with its secret. If that fails, the secret's file is left as it was. */
export async function commitWithSecret(
  databasePath: string,
  secret: Uint8Array,
  database: Replacement,
  lock: Lock,
): Promise<void> {
  const folder = dirname(resolve(await followLinks(databasePath)))
  async function store(place: string, secrets: readonly Uint8Array[] | undefined): Promise<void> {
    const path = resolve(await followLinks(place))
    // A file in another folder may be on another disk, and so cannot be renamed through the lock.
    const temporary = dirname(path) === folder ? lock.temporary() : undefined
    if (secrets) await writeSecrets(place, secrets, { ownedLike: databasePath, temporary })
    else await (temporary ? rename(path, temporary) : rm(path))
  }
  const earlier = new Map<string, Uint8Array[] | undefined>()
  try {
    for (const place of await placesOf(databasePath)) {
      earlier.set(place, await readSecrets(place))
      await store(place, [secret, ...(earlier.get(place) ?? [])])
    }
    await database.commit(lock.temporary())
  } catch (error) {
    // The old secrets are restored only if the database was not replaced. If it was, a power cut could still undo the
    // rename, so both secrets must stay.
    if (!database.isCommitted)
      for (const [place, secrets] of earlier) await store(place, secrets).catch(() => undefined)
    throw error
  }
  // Dropping the old secret may fail without failing the build, since the next build tries again.
  for (const place of earlier.keys()) await store(place, [secret]).catch(() => undefined)
}

/** Returns a secret's fingerprint. It is public, and lets a server check that a secret belongs to a database. */
export function fingerprintOf(secret: Uint8Array): Uint8Array {
  return new Uint8Array(createHash('sha256').update('batchpir secret').update(secret).digest())
}
