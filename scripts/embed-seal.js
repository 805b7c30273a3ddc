// Copies node-seal's build without eval into one module, with its WebAssembly inside. That runs under a strict
// Content-Security-Policy and needs no I/O. The build's own reference to the .wasm file is taken out, or bundlers
// would ship the bytes twice.
import { readFile, writeFile } from 'node:fs/promises'

const WASM = 'seal_allows_wasm_cf_worker.wasm'
const read = (name, encoding) => readFile(new URL(import.meta.resolve(`node-seal/${name}`)), encoding)

let code = await read('allows_wasm_cf_worker_es.js', 'utf8')
for (const [text, replacement] of [
  [`new URL("${WASM}",import.meta.url).href`, '""'],
  ['import.meta.url', '""'],
  ['//# sourceMappingURL=allows_wasm_cf_worker_es.js.map', ''],
]) {
  if (code.split(text).length !== 2) throw new Error(`node-seal has changed: expected ${text} once`)
  code = code.replace(text, replacement)
}
const notices = await readFile('THIRD-PARTY-NOTICES.md', 'utf8')
await writeFile(
  'src/schemes/lattice/client/seal.generated.ts',
  `// @ts-nocheck\n/*! ${notices} */\nexport const SEAL_BASE64: string = '${await read(WASM, 'base64')}'\n${code}`,
)
