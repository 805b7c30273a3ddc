// The `batchpir/codes` entry point: batch codes on their own, with no cryptography.
export type { RandomBelow } from '../math/seeded-words.js'
export type {
  AsynchronousCode,
  BatchCode,
  Code,
  CodeTarget,
  FunctionalCode,
  Guarantee,
  GuaranteeKind,
  MultisetCode,
  Read,
  Term,
} from './code.js'
export { decode, encode } from './encoding.js'

export { allowReads, gadget, mergeBuckets, spreadReads } from './operators/basic.js'
export { compose } from './operators/compose.js'
export { greedyCode, loadCode, type SmoothCode } from './operators/from-smooth.js'
export { withSecondCopy, withSmallSets } from './operators/to-asynchronous.js'
export { binaryCode } from './operators/to-binary.js'

export { arrayCode, arrayPirCode } from './constructions/array/array.js'
export { arrayFiveCode } from './constructions/array/five.js'
export { type ArrayParameters, chooseArrayParameters } from './constructions/array/parameters.js'
export { designCode, type DesignName } from './constructions/designs/designs.js'
export { expanderCode, type ExpanderOptions } from './constructions/expander/choose.js'
export {
  asynchronousCopyCode,
  asynchronousEdgesCode,
  asynchronousPairsCode,
} from './constructions/graphs/complete.js'
export { asynchronousCodeFromGraph, type ParityGraph } from './constructions/graphs/given.js'
export { asynchronousGraphCode, asynchronousGridCode } from './constructions/graphs/lines.js'
export { packingPirCode } from './constructions/graphs/packing.js'
export { hadamardDoubleCode } from './constructions/hadamard/double.js'
export { hadamardCode, hadamardExtendedCode } from './constructions/hadamard/hadamard.js'
export { type HadamardSearchOptions, searchHadamardPlan } from './constructions/hadamard/search.js'
export { simplexCode } from './constructions/hadamard/simplex.js'
export { halvesCode, oneExtraCode } from './constructions/halves.js'
export { hashingCode, type HashingOptions } from './constructions/hashing.js'
export {
  type MultiplicityCode,
  multiplicityCode,
  multiplicityPirCode,
} from './constructions/multiplicity/multiplicity.js'
export type { MultiplicityParameters } from './constructions/multiplicity/parameters.js'
export type { ReedMullerParameters } from './constructions/reed-muller/parameters.js'
export { reedMullerCode } from './constructions/reed-muller/reed-muller.js'
export { reedMullerSmooth } from './constructions/reed-muller/smooth.js'
export { replicationCode } from './constructions/replication.js'
export { subcubeCode } from './constructions/subcube.js'
export { randomizedSubsetCode, type RandomizedSubsetOptions } from './constructions/subset/randomized.js'
export { subsetCode } from './constructions/subset/subset.js'
export { asynchronousChainCode, asynchronousSimplexCode } from './constructions/two-reads.js'

export { type Admission, createScheduler, type Scheduler } from './scheduling/scheduler.js'
export {
  simulateWaiting,
  type WaitingComparison,
  type WaitingOptions,
  type WaitingTimes,
} from './scheduling/simulation.js'

export type { Bound } from './code.js'
export {
  type CodeSizes,
  combinatorialStorageBound,
  optimalCombinatorialStorage,
  uniformRecordBound,
} from './bounds/combinatorial.js'
export { type CodeDescription, describeCode } from './describe.js'
export { verifyCode } from './verify/code.js'
export { verifyAsynchronous, verifyGenerator } from './verify/generator.js'
export { verifyIncidence } from './verify/incidence.js'
export type { Verdict } from './verify/verdict.js'
