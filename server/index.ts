// The `batchpir/server` entry point.
export type { DatabaseInfo } from '../protocol/manifest.js'
export type { RecordFormat } from '../protocol/record-format.js'
export type { OnProgress, Progress } from '../src/base/pause.js'
export { buildDatabase } from './build/build.js'
export { buildDatabaseFile, type BuildFileOptions } from './build/build-file.js'
export type { BuildOptions } from './build/options.js'
export {
  grantBatches,
  openDatabase,
  type OpenOptions,
  saveDatabase,
  updateDatabase,
} from './store/database-file.js'
export type { Database } from './store/database.js'
export type { Authorize, BatchClaim, Evaluate } from './oblivious/key-service.js'
export type { RecordEntry, Records } from './build/records.js'
export { createResponder, type Responder, type ResponderOptions } from './engine/responder.js'
export { serve, type ServeOptions, type Server } from './http/serve.js'
export { serveSymbol, type SymbolListener } from './http/symbol-server.js'
export type { SchemeName } from '../src/schemes/models.js'
export type { KeyBits } from '../src/schemes/scheme.js'
export type { Bytes } from '../src/base/bytes.js'
export type { Address } from './http/options.js'
export type { Key } from '../src/keys/key.js'
export { createHandler, type Handler } from './http/handler.js'
export type { HandlerOptions } from './options.js'
export type { Changes, UpdateResult } from './updates/changes.js'
