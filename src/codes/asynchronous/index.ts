// Asynchronous batch codes: what the `batchpir/codes` entry point offers of them.
export type { AsynchronousCode } from './code.js'
export { asynchronousCopyCode, asynchronousEdgesCode, asynchronousPairsCode } from './complete-graph.js'
export { withSecondCopy, withSmallSets } from './conversions.js'
export { asynchronousGraphCode, asynchronousGridCode } from './graph.js'
export { verifyAsynchronous, verifyGenerator } from './matrix.js'
export { packingPirCode } from './packing.js'
export { type Admission, createScheduler, type Scheduler } from './scheduler.js'
export {
  simulateWaiting,
  type WaitingComparison,
  type WaitingOptions,
  type WaitingTimes,
} from './simulation.js'
export { asynchronousChainCode, asynchronousSimplexCode } from './two-reads.js'
