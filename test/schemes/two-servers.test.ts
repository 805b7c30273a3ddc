import { expect, test } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase } from '../../server/build/build.js'
import { randomRecords } from '../support/data.js'
import { deploy, failure, serveForTest } from '../support/servers.js'
import { only, sweepSuites, TWO_SERVER_SCHEMES, WIDE } from '../support/wide.js'

sweepSuites(TWO_SERVER_SCHEMES, only('dpf'))('%s', (scheme) => {
  test('the client refuses one server, one origin twice, and two versions', WIDE, async () => {
    const records = randomRecords(20, 4)
    const [a, b] = (await deploy(records, { scheme })).urls
    const rebuilt = await serveForTest(await buildDatabase(records, { scheme }))
    const [lattice] = (await deploy(records)).urls
    for (const [urls, code, message] of [
      [a, 'INVALID_ARGUMENT', /2 servers, got 1/],
      [[a, `${a}/`], 'INVALID_ARGUMENT', /same origin/],
      [[a, a.replace('127.0.0.1', 'localhost')], 'INVALID_ARGUMENT', /same origin/],
      [[a, rebuilt.url], 'VERSION_MISMATCH', /different versions/],
      [[lattice, b], 'INVALID_ARGUMENT', /one URL/],
    ]) {
      await expect(connect(urls)).rejects.toMatchObject(failure(code, message))
    }
  })

  test('both servers are asked at once', async () => {
    const { urls } = await deploy(randomRecords(20, 4), { scheme })
    const events = []
    const client = await connect(urls, {
      fetch: (url, init) => (events.push('ask'), fetch(url, init).finally(() => events.push('hear'))),
    })
    await client.get([1])
    expect(events.slice(-4)).toEqual(['ask', 'ask', 'hear', 'hear'])
  })
})
