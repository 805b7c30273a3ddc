import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { createCodec } from '../../client/index.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { buildDatabase, createResponder } from '../../server/index.js'
import { hex, randomRecords } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const records = randomRecords(300, 20)
const responder = await createResponder(await buildDatabase(records, { batchSize: 8, code: 'expander' }))
const codec = createCodec(responder.manifest)

function edited(message, edit) {
  const fields = decode(message.slice(), 'IO', 'a test message')
  edit(fields)
  return encode(fields)
}

test('the steps work on bytes, with no HTTP', async () => {
  const query = await codec.get([299, 0])
  expect(hex(await query.decode([await responder.answer(query.messages[0].body)]))).toEqual(
    hex([records[299], records[0]]),
  )
  await expect(codec.get(Array(9).fill(0))).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', /8 records at most/),
  )
})

describe('MessagePack', () => {
  test.each([
    ['a huge array', 'ddffffffff', /announces/],
    ['a huge map', 'df7fffffff', /announces/],
    ['huge bytes', 'c6ffffffff00', /cut short/],
    ['many middling arrays', 'dcffff'.repeat(7), /announces/],
    ['deep nesting', '91'.repeat(10_000), /nests/],
    ['an extension', 'd40000', /type 0xd4/],
    ['trailing bytes', '0101', /after its end/],
    ['nothing', '', /cut short/],
  ])('%s is refused from its headers', async (_, bytes, message) => {
    await expect(responder.answer(Buffer.from(bytes, 'hex'))).rejects.toMatchObject(
      failure('INVALID_REQUEST', message),
    )
    expect(thrownBy(() => createCodec(Buffer.from(bytes, 'hex')))).toMatchObject(
      failure('INVALID_MANIFEST', message),
    )
  })

  test('plain values pass the guard unchanged', () => {
    const scalar = fc.oneof(
      fc.integer(),
      fc.maxSafeInteger(),
      fc.boolean(),
      fc.string({ size: 'large' }),
      fc.uint8Array(),
    )
    fc.assert(
      fc.property(fc.array(fc.record({ a: scalar, b: fc.array(scalar) })), (value) => {
        expect(decode(encode(value), 'IO', 'a value')).toEqual(value)
      }),
    )
  })
})

test.each([
  ['a ring parameter of its own', (m) => (m.shards[0].degree = 512), /degree/],
  ['too few buckets', (m) => (m.database.code = 'expander:d=3,p=3,m=12'), /failure bound/],
  ['an unknown code', (m) => (m.database.code = 'constructor'), /must be one of/],
  ['an unknown scheme', (m) => (m.database.scheme = 'plain'), /scheme/],
  ['too much rounding', (m) => (m.shards[0].answerDropBits = [12, 12]), /decrypt/],
  ['a billion buckets', (m) => (m.database.code = 'expander:d=4,p=4,m=1000000000'), /m must be/],
  ['a billion answers', (m) => (m.shards[0].answerCount = 1e9), /answerCount/],
  [
    'gigabytes of answers',
    (m) => Object.assign(m.shards[0], { laneWidth: 1, babySteps: 1, queryDropBits: 0, answerCount: 100_000 }),
    /limit/,
  ],
  ['more records than items', (m) => m.database.recordCount++, /300 items/],
  ['no shards', (m) => (m.shards = []), /shards/],
])('a manifest with %s is refused', (_, edit, message) => {
  expect(thrownBy(() => createCodec(edited(responder.manifest, edit)))).toMatchObject(
    failure('INVALID_MANIFEST', message),
  )
})

test.each([
  ['a later protocol', (q) => (q.protocol = 2), 'UNSUPPORTED_VERSION', /protocol 2/],
  ['another version', (q) => (q.version[0] ^= 1), 'VERSION_MISMATCH', /another version/],
  ['an unknown shard', (q) => (q.shard = 1), 'INVALID_REQUEST', /shard 1/],
  ['a short payload', (q) => (q.payload = q.payload.subarray(1)), 'INVALID_REQUEST', /manifest says/],
  ['a flipped bit', (q) => (q.payload[70] ^= 1), 'INVALID_REQUEST', /checksum/],
  ['a missing field', (q) => delete q.checksum, 'INVALID_REQUEST', /checksum/],
])('a query with %s is refused', async (_, edit, code, message) => {
  const { messages } = await codec.get([1])
  await expect(responder.answer(edited(messages[0].body, edit))).rejects.toMatchObject(failure(code, message))
})

test('the answer to another query is refused', async () => {
  const [first, second] = [await codec.get([1]), await codec.get([1])]
  await expect(second.decode([await responder.answer(first.messages[0].body)])).rejects.toMatchObject(
    failure('DECODING_FAILED', /another query/),
  )
})
