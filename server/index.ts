// The `batchpir/server` entry point.
export type { DatabaseInfo } from '../protocol/manifest.js'
export type { RecordFormat } from '../protocol/record-format.js'
export type { Bytes } from '../src/base/bytes.js'
export type { OnProgress, Progress } from '../src/base/pause.js'
export type { Key } from '../src/keys/key.js'
export type { KeyType } from '../src/keys/rules.js'
export type { SchemeName } from '../src/schemes/models.js'
export type { KeyBits } from '../src/schemes/scheme.js'
export { buildDatabase, buildDatabaseFile, type Records } from './build/build.js'
export type { BuildFileOptions, BuildOptions } from './build/options.js'
export type { RecordEntry, Row, Value } from './build/rows.js'
export { createResponder, type Responder } from './engine/responder.js'
export { serve, type Server } from './http/serve.js'
export { createHandler, type DatabaseControls, type Handler, type Served } from './http/service.js'
export { serveSymbol, type SymbolListener } from './http/symbol-server.js'
export type { Evaluate } from './oblivious/key-service.js'
export type {
  Address,
  Authorize,
  BatchClaim,
  HandlerOptions,
  OpenOptions,
  ResponderOptions,
  ServeOptions,
  SignOptions,
} from './options.js'
export { type Database, grantBatches, openDatabase, saveDatabase } from './store/database.js'
export type { ChangedRecords, Changes, UpdateOptions } from './updates/changes.js'
export { updateDatabase, type UpdateResult } from './updates/update.js'
