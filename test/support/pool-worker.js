// Tasks for testing the pool. `data.flags` is shared: [whether a thread may start, how far `spin` has counted].
import { threadId, workerData } from 'node:worker_threads'
import { serveTasks } from '../../dist/server/system/pool.js'
import { PirError } from '../../dist/src/base/errors.js'

if (Atomics.load(workerData.flags, 0) === 0) throw new Error('told not to start')

serveTasks({
  echo: (value, { name }) => ({ value, name, threadId }),
  refuse() {
    throw new PirError('INVALID_REQUEST', 'as asked')
  },
  die: () => process.exit(3),
  spin(_, { flags }) {
    for (;;) Atomics.add(flags, 1, 1)
  },
})
