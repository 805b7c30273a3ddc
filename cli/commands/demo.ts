import { randomInt } from 'node:crypto'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import type { Command } from 'commander'
import { connect } from '../../client/client.js'
import { buildDatabase } from '../../server/build/build.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import { formatBytes, formatCount, formatMs, print, progressReporter, tabulate } from '../terminal.js'

const RECORD_COUNT = 200_000
const BATCH_SIZE = 64

/** One request, as the network saw it. */
interface ObservedTraffic {
  route: string
  sent: Uint8Array
  receivedBytes: number
  ms: number
}

function makeRecord(index: number): Uint8Array {
  const name = `record ${String(index).padStart(6, '0')}`
  return utf8ToBytes(`${name}, hash ${bytesToHex(sha256(utf8ToBytes(name))).slice(0, 20)}`)
}

/** Serves the records in batches of one size, fetches `indices`, checks them, and returns the requests. */
async function fetchAndCheck(
  records: Uint8Array[],
  batchSize: number,
  indices: number[],
): Promise<ObservedTraffic[]> {
  const { serve } = await import('../../server/http/serve.js')
  const onProgress = progressReporter()
  const server = await serve(await buildDatabase(records, { batchSize, onProgress }), {
    port: 0,
    threads: 1,
    onProgress,
  })
  const seen: ObservedTraffic[] = []
  const watch = async (url: string, init: RequestInit): Promise<Response> => {
    const start = performance.now()
    const response = await fetch(url, init)
    const body = await response.arrayBuffer()
    const sent = (init.body as Uint8Array | undefined) ?? new Uint8Array()
    seen.push({
      route: `${init.method ?? 'GET'} ${new URL(url).pathname}`,
      sent,
      receivedBytes: body.byteLength,
      ms: performance.now() - start,
    })
    return new Response(body, response)
  }
  try {
    // Fetch an empty batch first, so that the timings do not include compiling the kernels.
    await (await connect(server.url)).get([])
    const fetched = await (await connect(server.url, { fetch: watch })).get(indices)
    if (!indices.every((index, i) => equalBytes(fetched[i], records[index]))) {
      throw new PirError('DECODING_FAILED', 'a fetched record differs from the original')
    }
    return seen
  } finally {
    await server.close()
  }
}

function costRow(label: string, seen: readonly ObservedTraffic[]): string[] {
  const bytes = seen.reduce((sum, { sent, receivedBytes }) => sum + sent.length + receivedBytes, 0)
  return [`  ${label}`, formatBytes(bytes), formatMs(seen.reduce((sum, { ms }) => sum + ms, 0))]
}

async function demo(): Promise<void> {
  const records = Array.from({ length: RECORD_COUNT }, (_, index) => makeRecord(index))
  const indices = Array.from({ length: BATCH_SIZE }, () => randomInt(RECORD_COUNT))
  print(
    `Serving ${formatCount(RECORD_COUNT)} records on this machine, and privately fetching ${BATCH_SIZE} at random.`,
  )
  const batch = await fetchAndCheck(records, BATCH_SIZE, indices)
  print(
    '',
    `All ${BATCH_SIZE} records match the originals. The first three:`,
    ...indices.slice(0, 3).map((index) => `  ${new TextDecoder().decode(records[index])}`),
    '',
    'What the server saw, in sizes that are the same for every batch:',
    ...tabulate(
      batch.map(({ route, sent, receivedBytes }) => [
        `  ${route}`,
        `${formatBytes(sent.length)} in`,
        `${formatBytes(receivedBytes)} out`,
        sent.length > 0 ? `ciphertext …${bytesToHex(sent.subarray(-12))}` : '',
      ]),
    ),
    '',
    `Fetching the same records with ${BATCH_SIZE} single queries, to compare.`,
  )
  const singles = await fetchAndCheck(records, 1, indices)
  print(
    '',
    ...tabulate([
      ['What it cost:', 'traffic', 'waiting for the server'],
      costRow('one batch', batch),
      costRow(`${BATCH_SIZE} single queries`, singles),
      ['  downloading everything', formatBytes(RECORD_COUNT * records[0].length), '-'],
    ]),
  )
}

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('fetch a batch from a built-in database, and show what it cost')
    .action(demo)
}
