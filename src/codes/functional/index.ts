// Functional batch codes, where a request is any XOR of records.
export type { FunctionalCode } from './code.js'
export { hadamardDoubleCode } from './double.js'
export { hadamardCode, hadamardExtendedCode } from './hadamard.js'
export { type HadamardSearchOptions, searchHadamardPlan } from './search.js'
