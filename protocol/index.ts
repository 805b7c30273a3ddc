// The `batchpir` entry point.
export { PirError, type PirErrorCode } from '../src/base/errors.js'
export { plan, type Plan, type PlanOptions, type PlanRow } from './plan.js'
export type { SchemeName } from '../src/schemes/models.js'
export type { KeyBits } from '../src/schemes/scheme.js'
export type { KeyType } from '../src/keys/rules.js'
export type { DatabaseInfo } from './manifest.js'
export type { RecordFormat } from './record-format.js'
