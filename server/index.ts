// The `batchpir/server` entry point.
export type { DatabaseInfo } from '../protocol/manifest.js'
export type { RecordFormat } from '../protocol/record-format.js'
export type { Progress } from '../src/progress.js'
export { buildDatabase, type BuildOptions } from './build.js'
export { openDatabase, saveDatabase } from './database-file.js'
export type { Database } from './database.js'
export { createResponder, type Responder, type ResponderOptions } from './responder.js'
export { serve, type ServeOptions, type Server } from './serve.js'
