// The entry point of worker threads. It registers every task that a pool can ask them to run.
import { inheritBackEnd } from './engine/back-end.js'
import { PREPARE_TASKS } from './engine/prepare-tasks.js'
import { ANSWER_TASKS } from './engine/respond.js'
import { OPRF_TASKS } from './oblivious/oprf.js'
import { SIGNING_TASKS } from './signing/item-signatures.js'
import { serveTasks } from './system/pool.js'

inheritBackEnd()
serveTasks({ ...ANSWER_TASKS, ...PREPARE_TASKS, ...OPRF_TASKS, ...SIGNING_TASKS })
