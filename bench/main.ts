// Runs `batchpir bench` on variations of the reference workload. It then measures what that command cannot: real server
// processes, and the lattice server's baselines.
// Usage: npm run bench -- [--quick] [--out FOLDER]
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { buildDatabase } from '../server/index.js'
import { randomRecords } from '../test/support/data.js'
import { batchpir } from '../test/support/processes.js'
import { compareDeployments } from './deployment.js'
import { compareKernels } from './kernels.js'
import { rounded } from './timing.js'

const options = { quick: { type: 'boolean' }, out: { type: 'string', default: 'bench/results' } }
const { quick, out } = parseArgs({ options }).values
const n = 2 ** (quick ? 16 : 20)
const SWEEPS = {
  'batch-size': `--records ${n} --batch 1,32,256,1024 --scheme lattice,dpf,xor`,
  records: `--records ${n / 64},${10 * n} --batch 256 --scheme lattice,dpf,xor`,
  'record-size': `--records ${n / 128} --record-size 4096 --batch 256`,
  hashing: `--records ${n} --batch 256 --code hashing`,
}

mkdirSync(out, { recursive: true })
for (const [name, flags] of Object.entries(SWEEPS)) {
  const { code, stdout, stderr } = await batchpir([
    'bench',
    ...flags.split(' '),
    '--runs',
    quick ? '3' : '15',
    '--json',
    '--plot',
    join(out, `${name}.svg`),
  ])
  if (code !== 0) throw new Error(stderr)
  writeFileSync(join(out, `${name}.json`), stdout)
  console.table(JSON.parse(stdout), [
    'scheme',
    'recordCount',
    'batchSize',
    'queryMs',
    'serverMs',
    'decodeMs',
    'uploadBytes',
    'downloadBytes',
    'memoryBytes',
  ])
}

const records = randomRecords(n, 32)
const database = await buildDatabase(records, { batchSize: 256 })
console.table(rounded(await compareDeployments(database, records, quick ? 20 : 120)))
console.table(rounded(await compareKernels(database, records)))
