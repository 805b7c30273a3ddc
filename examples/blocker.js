// A domain blocker whose list is signed, refreshed daily, and served by anyone. See docs/guides/blocker.md.
//
//   node examples/blocker.js
import { generateKeyPairSync } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect } from 'batchpir/client'
import { buildDatabaseFile, serve, updateDatabase } from 'batchpir/server'

const { privateKey, publicKey } = generateKeyPairSync('ed25519', {
  privateKeyEncoding: { format: 'pem', type: 'pkcs8' },
  publicKeyEncoding: { format: 'pem', type: 'spki' },
})
const sign = { key: privateKey, name: 'ads', expiresInSeconds: 3 * 86_400 }

/** A made-up block list. Each day, ten names are dropped from it and ten are added. */
const listOn = (day) => Array.from({ length: 20_000 }, (_, i) => `ads${10 * day + i}.example`)

// The owner builds the file once. A host serves it, and needs no key.
const folder = mkdtempSync(join(tmpdir(), 'blocker-'))
const path = join(folder, 'ads.pir')
await buildDatabaseFile(listOn(0), path, {
  keyType: 'domain',
  subdomains: true,
  batchSize: 8,
  spare: 20,
  sign,
})
const host = await serve(path, { port: 0 })

// The blocker checks a web page's requests at about the same time, so coalesceMs lets them share a round.
const client = await connect(host.url, {
  publicKey,
  accept: ({ signed }) => signed.name === 'ads',
  coalesceMs: 10,
})
const verdictOn = (url) =>
  client.lookup([url]).then(
    ([listed]) => (listed ? 'blocked' : 'allowed'),
    // A failure must not count as "allowed". It is not retried, because a retry can tell the host what was asked.
    () => 'unknown',
  )
const page = ['https://cdn.ads3.example/banner.png', 'https://news.example/', 'https://ads20005.example/t.js']
console.log('day 0:', ...(await Promise.all(page.map(verdictOn))))

// Each day the owner syncs to the new list, which also renews the expiry.
const { inserted, deleted } = await updateDatabase(path, { sync: listOn(1) }, { sign })
console.log(`${inserted} names were added, and ${deleted} were removed`)
await host.reload()
console.log('day 1:', ...(await Promise.all(page.map(verdictOn))))

await host.close()
rmSync(folder, { recursive: true })
