// Checks in the client, the signer and the key service that no other test would miss if they were removed.
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import { afterAll, describe, expect, test, vi } from 'vitest'
import { connect, createCodec } from '../../client/index.js'
import { requestIndices } from '../../client/request.js'
import { encodeEvaluationRequest } from '../../protocol/evaluations.js'
import { parseManifest } from '../../protocol/manifest.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { decodeCheckpoint, CHECKPOINT_BYTES } from '../../protocol/authentication/checkpoint.js'
import {
  buildDatabase,
  buildDatabaseFile,
  createResponder,
  openDatabase,
  updateDatabase,
} from '../../server/index.js'
import { noPause } from '../../src/base/pause.js'
import { encryptRecord } from '../../src/values/encryption.js'
import { hex, randomRecords, range } from '../support/data.js'
import { forged, observe, scriptedServers, stale, versionOf } from '../support/dishonest.js'
import { moveClock } from '../support/host.js'
import { scratchFolder } from '../support/processes.js'
import { failure } from '../support/servers.js'
import { contentsOf, forge, ownerKey } from '../support/signing.js'

const file = scratchFolder(afterAll)
const { key, publicKey } = ownerKey()
const sign = { key, expiresInSeconds: 60 }
const records = randomRecords(50, 4)
const xor = { scheme: 'xor', batchSize: 2 }
const answersTo = ({ messages }, ...responders) =>
  Promise.all(messages.map(({ body }, i) => responders.at(i % responders.length).answer(body)))

describe('the client', () => {
  test('fills a short batch with random items, so that no one item shows that it was short', async () => {
    const manifest = parseManifest(
      (await versionOf(randomRecords(5000, 1), { ...xor, batchSize: 4 })).manifest,
    )
    const attempt = { manifest, pause: noPause, batchCount: 1 }
    const plans = await Promise.all(range(8).map(() => requestIndices([4999]).batch(attempt, 0)))
    const [first, ...others] = plans.map(({ plan }) => plan.reads)
    expect([...first.keys()].filter((item) => others.every((reads) => reads.has(item)))).toEqual([4999])
  })

  test('decodes no mixture of two revisions', async () => {
    await buildDatabaseFile(records, file('mixed.pir'), { ...xor, spare: 20 })
    const before = await createResponder(await openDatabase(file('mixed.pir')))
    await updateDatabase(file('mixed.pir'), { put: new Map([[3, records[0]]]) })
    const after = await createResponder(await openDatabase(file('mixed.pir')))
    const query = await createCodec(before.manifest, { serverCount: 2 }).get([3])
    await expect(query.decode(await answersTo(query, before, after))).rejects.toMatchObject(
      failure('VERSION_MISMATCH'),
    )
  })

  test("holds minRevision against the signed number, and not the server's own", async () => {
    const version = await versionOf(records, { ...xor, sign })
    const query = await createCodec(version.manifest, { serverCount: 2, publicKey }).get([3], {
      minRevision: 5,
    })
    const relabel = async (answer) =>
      new Uint8Array(await forged(answer, (payload) => payload.with(32, 9)).arrayBuffer())
    const answers = await Promise.all((await answersTo(query, version)).map(relabel))
    await expect(query.decode(answers)).rejects.toMatchObject(failure('VERSION_MISMATCH', /at revision 0/))
  })

  test('makes no query from a codec whose manifest has since expired', async () => {
    const codec = createCodec((await versionOf(records, { ...xor, sign })).manifest, {
      serverCount: 2,
      publicKey,
    })
    await codec.get([3])
    moveClock(3_600_000)
    await expect(codec.get([3])).rejects.toMatchObject(failure('VERIFICATION_FAILED', /expired/))
  })

  test('does not reuse keys that it bought under another rule for keys', async () => {
    const version = await versionOf(new Map([['A', 'one']]), { ...xor, oblivious: true })
    const manifest = decode(version.manifest)
    manifest.database.packing.keyRule = 'nfc-casefold'
    const versions = [version, { ...version, manifest: encode(manifest) }]
    const { outcome, rounds } = await observe(versions, ({ isKeys }) => !isKeys && stale(), ['A'])
    expect([outcome, rounds]).toEqual(['INVALID_MANIFEST', 1])
  })

  test('keeps a window open for its whole length, however full it is', async () => {
    const { urls, fetch } = scriptedServers([await versionOf(records, xor)])
    const client = await connect(urls, { fetch, coalesceMs: 500 })
    const send = vi.spyOn(client, 'send')
    vi.useFakeTimers({ toFake: ['setTimeout'] })
    const call = client.get([1, 2])
    vi.advanceTimersByTime(499)
    const early = send.mock.calls.length
    vi.advanceTimersByTime(1)
    vi.useRealTimers()
    expect([early, hex(await call)]).toEqual([0, hex(records.slice(1, 3))])
  })
})

describe('the owner', () => {
  test('begins a new epoch with each build and each new packing', async () => {
    const epochs = new Set()
    const note = async () =>
      epochs.add(hex([decodeCheckpoint((await contentsOf(file('epoch.pir'))).revision.checkpoint).epoch])[0])
    for (let i = 0; i < 2; i++)
      await buildDatabaseFile(records, file('epoch.pir'), { ...xor, sign }).then(note)
    await updateDatabase(file('epoch.pir'), {}, { sign, repack: true }).then(note)
    expect(epochs.size).toBe(3)
  })

  test('does not sign a list of changed items that someone has altered', async () => {
    await buildDatabaseFile(records, file('list.pir'), { ...xor, sign })
    await updateDatabase(file('list.pir'), { put: new Map([[3, records[0]]]) }, { sign })
    await forge(file('list.pir'), file('relisted.pir'), ({ revision }) =>
      revision.checkpoint.fill(0, CHECKPOINT_BYTES),
    )
    await expect(updateDatabase(file('relisted.pir'), {}, { sign })).rejects.toMatchObject(
      failure('VERIFICATION_FAILED'),
    )
  })

  test('encrypts each new value of an oblivious record with a new nonce', () => {
    const nonces = range(2).map(() => encryptRecord(new Uint8Array(64), records[0], 4, true).subarray(0, 12))
    expect(nonces[0]).not.toEqual(nonces[1])
  })
})

describe('the key service', async () => {
  const database = await buildDatabase(records, { ...xor, oblivious: true })
  const element = () => ristretto255_oprf.oprf.blind(Uint8Array.of(1)).blinded
  const requestOf = (count) => encodeEvaluationRequest(database.description, range(count).map(element)).body
  const { evaluate } = await createResponder(database, { authorize: () => true })

  test.each([1, 3])('takes a whole batch, and not %i elements', (count) =>
    expect(evaluate(requestOf(count))).rejects.toMatchObject(failure('INVALID_REQUEST', /exactly 2/)),
  )

  test('does not take new elements under the id of a request that is paid for', async () => {
    const request = encode({ ...decode(requestOf(2)), checksum: decode(requestOf(2)).checksum })
    await expect(evaluate(request)).rejects.toMatchObject(failure('INVALID_REQUEST', /checksum/))
  })

  test('evaluates the elements that were paid for, even if the caller then changes its buffer', async () => {
    const request = requestOf(2)
    const expected = await evaluate(request)
    const answer = evaluate(request)
    request.set(requestOf(2))
    expect(await answer).toEqual(expected)
  })
})
