// Contact discovery. The service learns nothing about a user's address book, and the user can look up only as many
// addresses as their quota allows. See docs/guides/contacts.md.
//
//   node examples/contacts.js
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect } from 'batchpir/client'
import { buildDatabaseFile, grantBatches, serve } from 'batchpir/server'

const address = (i) => `user${i}@example.org`

/** Stands in for a SQL cursor. Every third address has an account. */
async function* accounts() {
  for (let i = 0; i < 9000; i += 3) yield { email: address(i), handle: `@u${i}`, plan: 'free' }
}

// The service builds two databases: one with a large batch for a whole address book, and one for single new contacts.
const folder = mkdtempSync(join(tmpdir(), 'contacts-'))
const files = { sync: join(folder, 'sync.pir'), quick: join(folder, 'quick.pir') }
const options = { key: 'email', values: ['handle'], ignoreCase: true, oblivious: true, spare: 20 }
await buildDatabaseFile(accounts(), files.sync, { ...options, batchSize: 64 })
await buildDatabaseFile(accounts(), files.quick, { ...options, batchSize: 1 })
const server = await serve(files, { port: 0 })
const tokens = { sync: await grantBatches(files.sync, 2), quick: await grantBatches(files.quick, 20) }

// A user looks up their whole address book. The quota cannot cover that call, so it fails and spends nothing.
const sync = await connect(`${server.url}/sync`, { token: tokens.sync })
const book = Array.from({ length: 150 }, (_, i) => address(i))
await sync.lookup(book).catch(({ code }) => console.log(`150 contacts: ${code}`))
const affordable = book.slice(0, (await sync.quota()) * sync.info.batchSize)
console.log(
  `${(await sync.lookup(affordable)).filter(Boolean).length} of ${affordable.length} have an account`,
)

// A friend signs up, and the user adds them.
for (const database of Object.values(server.databases))
  await database.update({ put: [{ email: address(1), handle: '@new' }] })
const quick = await connect(`${server.url}/quick`, { token: tokens.quick })
const [friend] = await quick.lookup([address(1)])
console.log(`${quick.parse(friend).handle} has joined; ${await quick.quota()} lookups are left`)

await server.close()
rmSync(folder, { recursive: true })
