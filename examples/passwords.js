// Checks passwords against a breach list, on a server that learns nothing about them.
// See docs/guides/passwords.md.
//
//   node examples/passwords.js
import { createHash } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect } from 'batchpir/client'
import { buildDatabaseFile, serve } from 'batchpir/server'

const sha1 = (password) => createHash('sha1').update(password).digest('hex')

/** A made-up list, in the form that published ones have: a hash in capitals, and how often it was seen. */
function* breached() {
  yield { hash: sha1('hunter2').toUpperCase(), count: 24_000 }
  for (let i = 0; i < 50_000; i++) yield { hash: sha1(`password${i}`).toUpperCase(), count: 1 + (i % 90) }
}

// The operator builds the list and serves it.
const folder = mkdtempSync(join(tmpdir(), 'passwords-'))
const path = join(folder, 'breached.pir')
await buildDatabaseFile(breached(), path, { key: 'hash', values: ['count'], ignoreCase: true, batchSize: 32 })
const server = await serve(path, { port: 0 })

// A password manager checks its whole vault in one round.
const vault = { mail: 'hunter2', bank: 'plaid-otter-9-harbour', forum: 'password41' }
const client = await connect(server.url)
const found = await client.lookup(Object.values(vault).map(sha1))
Object.keys(vault).forEach((site, i) => {
  console.log(`${site}: ${found[i] ? `seen ${client.parse(found[i]).count} times` : 'not in the list'}`)
})

await server.close()
rmSync(folder, { recursive: true })
