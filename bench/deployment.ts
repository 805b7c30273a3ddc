// Real server processes: throughput and memory by threads, and memory and traffic by shards.
import { connect } from '../client/index.js'
import { saveDatabase } from '../server/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { bytesOf, metric, post, queryFor } from '../test/support/http.js'
import { scratchFolder, startServer } from '../test/support/processes.js'
import { checkRecords, timed } from './timing.js'

const REPORT_PEAK =
  'data:text/javascript,process.on(%22exit%22,()=>console.error(%22peak%22,process.resourceUsage().maxRSS))'

async function withServers(path, flagSets, work) {
  const env = { ...process.env, NODE_OPTIONS: `--import=${REPORT_PEAK}` }
  const servers = await Promise.all(
    flagSets.map((flags) => startServer([path, '--quiet', ...flags], { env })),
  )
  const result = await work(servers.map(({ url }) => url)).finally(() =>
    Promise.all(servers.map(({ stop }) => stop())),
  )
  return {
    ...result,
    peakMiB: Math.max(...servers.map(({ output }) => /peak (\d+)\s*$/.exec(output.stderr)[1] / 1024)),
  }
}

const residentMiB = async (url) => (await metric(url, 'process_resident_memory_bytes')) / 2 ** 20

export async function compareDeployments(database, records, batchCount) {
  const path = scratchFolder((clean) => process.on('exit', clean))('reference.pir')
  await saveDatabase(database, path)
  const indices = seededRandom('bench').distinct(database.info.batchSize, records.length)
  const results = {}

  for (const threads of [1, 2]) {
    // One query is sent again and again, so that clients' encryption does not take the server's cores.
    results[`${threads} threads`] = await withServers(path, [['--threads', `${threads}`]], async ([url]) => {
      const query = await queryFor(url, indices)
      async function load(count) {
        const answers = []
        while (answers.length < count) answers.push(await bytesOf(post(url, query.body)))
        return answers
      }
      await Promise.all(range(4).map(() => load(2)))
      const { result, ms } = await timed(() => Promise.all(range(4).map(() => load(batchCount / 4))))
      const answers = result.flat()
      if (answers.some((answer) => Buffer.compare(answer, answers[0])))
        throw new Error('answers to one query differ')
      checkRecords(await query.decode([answers[0]]), indices, records)
      return { batchesPerSecond: (1000 * batchCount) / ms, residentMiB: await residentMiB(url) }
    })
  }

  for (const count of [1, 2]) {
    results[`${count} shards`] = await withServers(
      path,
      range(count).map((index) => ['--shard', `${index}/${count}`]),
      async (urls) => {
        let wireBytes = 0
        async function routed(url, init) {
          const { pathname } = new URL(url)
          const body = await bytesOf(fetch(urls[/shards\/(\d+)/.exec(pathname)?.[1] ?? 0] + pathname, init))
          wireBytes += body.length + (init.body?.length ?? 0)
          return new Response(body)
        }
        checkRecords(await (await connect(urls[0], { fetch: routed })).get(indices), indices, records)
        return { wireBytes, residentMiB: await residentMiB(urls[0]) }
      },
    )
  }
  return results
}
