// Measures real server processes: throughput and memory for each number of threads, and memory and traffic for each
// number of shards.
import { writeFileSync } from 'node:fs'
import { connect } from '../client/index.js'
import { saveDatabase } from '../server/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { bytesOf, metric, post, queryFor } from '../test/support/http.js'
import { MEASURED, ROOT, scratchFolder, start, startServer, usedBy } from '../test/support/processes.js'
import { checkRecords } from './timing.js'

/** `load.js` sends this many batches before it starts its clock. They still count in the server's CPU time. */
const WARM_UP_BATCHES = 8

/** Starts a server for each set of flags, runs `work` on their URLs, and adds their peak memory to its result. */
export async function withServers(path, flagSets, work) {
  const servers = await Promise.all(
    flagSets.map((flags) => startServer([path, '--quiet', ...flags], { env: MEASURED })),
  )
  const result = await work(servers.map(({ url }) => url)).finally(() =>
    Promise.all(servers.map(({ stop }) => stop())),
  )
  return {
    ...result,
    peakMiB: Math.max(...servers.map(({ output }) => usedBy(output).peakMiB)),
  }
}

const residentMiB = async (url) => (await metric(url, 'process_resident_memory_bytes')) / 2 ** 20

export async function compareDeployments(database, records, batchCount) {
  const file = scratchFolder((clean) => process.on('exit', clean))
  const path = file('reference.pir')
  await saveDatabase(database, path)
  const indices = seededRandom('bench').distinct(database.info.batchSize, records.length)
  const results = {}

  for (const threads of [1, 2]) {
    results[`${threads} threads`] = await withServers(path, [['--threads', `${threads}`]], async ([url]) => {
      const query = await queryFor(url, indices)
      const answer = await bytesOf(post(url, query.body))
      checkRecords(await query.decode([answer]), indices, records)
      writeFileSync(file('query'), query.body)
      writeFileSync(file('answer'), answer)
      const cpuBefore = await metric(url, 'process_cpu_seconds_total')
      const load = await start(
        process.execPath,
        ['bench/load.js', url, file('query'), file('answer'), batchCount],
        { cwd: ROOT },
      ).finished
      if (load.code !== 0) throw new Error(load.stderr)
      const cpuSeconds = (await metric(url, 'process_cpu_seconds_total')) - cpuBefore
      const cpuMsPerBatch = (1000 * cpuSeconds) / (batchCount + WARM_UP_BATCHES)
      return { batchesPerSecond: Number(load.stdout), cpuMsPerBatch, residentMiB: await residentMiB(url) }
    })
  }

  for (const count of [1, 2]) {
    results[`${count} shards`] = await withServers(
      path,
      range(count).map((index) => ['--shard', `${index}/${count}`]),
      async (urls) => {
        let wireBytes = 0
        /** Stands in for the proxy that routes each query to its shard, and counts the traffic. */
        async function fetchFromShard(url, init) {
          const { pathname } = new URL(url)
          const body = await bytesOf(fetch(urls[/shards\/(\d+)/.exec(pathname)?.[1] ?? 0] + pathname, init))
          wireBytes += body.length + (init.body?.length ?? 0)
          return new Response(body)
        }
        checkRecords(await (await connect(urls[0], { fetch: fetchFromShard })).get(indices), indices, records)
        return { wireBytes, residentMiB: await residentMiB(urls[0]) }
      },
    )
  }
  return results
}
