// The `batchpir/preprocessing` entry point.
export type { SubsetDescription } from './description.js'
export { encodeBits, encodeRecords, handOutSymbols, type SubsetEncoding } from './encode.js'
export { planPreprocessing, type SubsetChoice, type SubsetPlan } from './plan.js'
export { retrieve } from './retrieve.js'
export type { RetrieveOptions } from './servers.js'
export type { SymbolServer } from './symbol.js'
export type { Bytes } from '../base/bytes.js'
