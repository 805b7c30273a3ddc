// The `batchpir` entry point.
export { PirError, type PirErrorCode } from './errors.js'
