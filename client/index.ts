// The `batchpir/client` entry point, for Node and browsers.
export type { DatabaseInfo } from '../protocol/manifest.js'
export type { ParsedRecord, RecordFormat } from '../protocol/record-format.js'
export { type CallOptions, type Client, connect, type ConnectOptions } from './client.js'
export { type Codec, type CodecOptions, createCodec } from './codec.js'
export type { Message, Query } from './round.js'
export { type RemoteSymbolOptions, remoteSymbolServers } from './symbol-client.js'
