// Someone who can write to the owner's file during an update must get nothing of theirs signed.
import { readFileSync, writeFileSync } from 'node:fs'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { buildDatabaseFile, updateDatabase } from '../../server/index.js'
import { DatabaseFile } from '../../server/store/file.js'
import { verifiedView } from '../../server/signing/verified-view.js'
import { scanItems } from '../../server/store/store.js'
import { range } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { failure } from '../support/servers.js'
import { forge, ownerKey } from '../support/signing.js'

const file = scratchFolder(afterAll)
const sign = { key: ownerKey().key }
const table = new Map(range(300).map((i) => [`key ${i}`, `genuine ${i}`]))

/** A signed file, and the bytes of a copy whose every value is altered, with checksums to match. */
async function withForgery(name) {
  const path = file(name)
  await buildDatabaseFile(table, path, { sign, scheme: 'xor', batchSize: 1, spare: 20 })
  await forge(path, file('forged.pir'), ({ items: { segments } }) => {
    segments[0].set(
      Buffer.from(Buffer.from(segments[0]).toString('latin1').replaceAll('genuine', 'forgery'), 'latin1'),
    )
  })
  return { path, forged: readFileSync(file('forged.pir')) }
}

test('a sync does not sign an item that was altered after its first pass', async () => {
  const { path, forged } = await withForgery('synced.pir')
  const { chunks } = DatabaseFile.prototype
  const spy = vi.spyOn(DatabaseFile.prototype, 'chunks').mockImplementation(async function* (...given) {
    yield* chunks.apply(this, given)
    writeFileSync(path, forged)
  })
  onTestFinished(() => spy.mockRestore())
  const sync = new Map(table).set('key 7', 'changed 7')
  await expect(updateDatabase(path, { sync }, { sign })).rejects.toMatchObject(failure('VERIFICATION_FAILED'))
})

test('a second pass gives no chunk that differs from the one that was verified', async () => {
  const { path, forged } = await withForgery('passes.pir')
  await DatabaseFile.use(path, {}, async (stored) => {
    const view = verifiedView(stored, {})
    const seen = []
    const pass = () => scanItems(view, (chunk) => seen.push(Buffer.from(chunk).includes('genuine')))
    await pass()
    await pass()
    writeFileSync(path, forged)
    await expect(pass()).rejects.toMatchObject(failure('VERIFICATION_FAILED', /changed after/))
    expect(seen).toEqual([true, true])
  })
})
