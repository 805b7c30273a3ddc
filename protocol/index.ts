// The `batchpir` entry point.
export { PirError, type PirErrorCode } from '../src/errors.js'
export { plan, type Plan, type PlanOptions, type PlanRow } from './plan.js'
