// The `batchpir/coded` entry point: PIR on coded storage (Fazeli, Vardy and Yaakobi, 2015).
export type { CodedDescription } from './description.js'
export { type CodedEncoding, type CodedServer, encodeRecords, handOutParts, loadPart } from './storage.js'
export { retrieve } from './retrieve.js'
export type { RetrieveOptions } from '../preprocessing/servers.js'
export type { Bytes } from '../base/bytes.js'
export type { Code, Guarantee, GuaranteeKind, Read, Term } from '../codes/code.js'
