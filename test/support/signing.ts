// An owner's key, and a host that has the owner's file and no key.
import { generateKeyPairSync } from 'node:crypto'
import { storedItems } from '../../protocol/description.js'
import { DatabaseFile } from '../../server/store/file.js'
import { tableOf } from '../../server/store/store.js'
import { writeDatabase } from '../../server/store/write.js'

export function ownerKey() {
  const { privateKey, publicKey } = generateKeyPairSync('ed25519')
  return {
    key: privateKey.export({ format: 'pem', type: 'pkcs8' }),
    publicKey: Buffer.from(publicKey.export({ format: 'jwk' }).x, 'base64url').toString('hex'),
    publicPem: publicKey.export({ format: 'pem', type: 'spki' }),
  }
}

export const contentsOf = (path) =>
  DatabaseFile.use(path, {}, async (file) => ({
    description: file.description,
    secret: file.secret,
    revision: structuredClone(file.journal?.revision),
    items: await tableOf(storedItems(file.description), file.chunks(), path),
  }))

/** Writes a changed copy, with every checksum made right. */
export async function forge(path, out, change) {
  const contents = await contentsOf(path)
  await change(contents)
  await writeDatabase(out, { ...contents, revisionAfter: () => contents.revision }, contents.items.segments)
  return out
}
