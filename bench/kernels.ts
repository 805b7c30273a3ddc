// Times the lattice server against two baselines: node-seal's evaluator on the same batch, and a plain read of the
// prepared data.
import { createManifest } from '../protocol/manifest.js'
import { loadKernels } from '../src/kernels/kernels.js'
import { planBatch, recoverItem } from '../src/pir/reduction.js'
import { symbolReader } from '../src/pir/symbols.js'
import { latticeClient, readSymbol } from '../src/schemes/lattice/client/client.js'
import { latticeModel } from '../src/schemes/lattice/model/model.js'
import { latticeServer } from '../src/schemes/lattice/server/server.js'
import { answerOne, prepareAll } from '../src/schemes/servers.js'
import { seededRandom } from '../test/support/data.js'
import { createEvaluator } from '../test/support/evaluator.js'
import { checkRecords, median, repeat, timed } from './timing.js'

export async function compareKernels(database, records) {
  const {
    tables: [{ code }],
    shards,
  } = createManifest(database.description, 1)
  const [{ setup, cost }] = shards
  const indices = seededRandom('bench').distinct(database.info.batchSize, records.length)
  const plan = planBatch(code, indices)
  const read = symbolReader(code, database.items, 0)
  const check = (symbols) =>
    checkRecords(
      indices.map((index) => recoverItem(plan, index, symbols, records[0].length)),
      indices,
      records,
    )

  const { result: prepared, ms: prepareMs } = await timed(() => prepareAll(latticeServer, setup, read))
  const { messages, secret } = await latticeClient.query(setup, plan.positions)
  const ours = await repeat(15, () => answerOne(latticeServer, setup, prepared, messages[0], latticeModel))
  check(await latticeClient.decode(setup, secret, [ours[14].result]))
  const kernels = loadKernels(prepared.memories[0])
  const reads = await repeat(15, () => kernels.readAll(prepared.map.groups[0][0].start, cost.memoryBytes))

  const evaluator = await createEvaluator(setup, read)
  const query = evaluator.query(plan.positions)
  const theirs = await repeat(3, () => evaluator.answer(query))
  const slots = evaluator.decrypt(theirs[2].result)
  check(plan.positions.map((position, bucket) => readSymbol(setup, slots, bucket, position)))
  evaluator.free()
  return { serverMs: median(ours), evaluatorMs: median(theirs), plainReadMs: median(reads), prepareMs }
}
