// Compiles the AssemblyScript kernels and embeds them in a module, so that loading them needs no I/O. The
// module also has their interface, as the compiler states it.
import { existsSync, readdirSync } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'
import asc from 'assemblyscript/asc'

// --debug keeps the function names, for profiles.
const flags = '-O3 --debug --noAssert --runtime stub --enable simd,threads --importMemory --noExportMemory'
const memory = '--sharedMemory --initialMemory 1 --maximumMemory 65536'

// A scheme may keep kernels of its own in its folder.
const sources = readdirSync('src/schemes')
  .map((scheme) => `src/schemes/${scheme}/assembly`)
  .filter((folder) => existsSync(folder))
  .flatMap((folder) => readdirSync(folder).map((name) => `${folder}/${name}`))

const outputs = {}
const { error, stderr } = await asc.main(
  [
    'src/kernels/assembly/index.ts',
    ...sources,
    '--outFile',
    'kernels.wasm',
    '--bindings',
    'raw',
    ...`${flags} ${memory}`.split(' '),
  ],
  { writeFile: (name, contents) => void (outputs[name] = contents) },
)
if (error) {
  console.error(stderr.toString())
  process.exit(1)
}
const signatures = [...outputs['kernels.d.ts'].matchAll(/export function (.*);/g)].map(
  ([, signature]) => `  ${signature.replace(/boolean$/, 'number')}\n`,
)
await writeFile(
  'src/kernels/binary.generated.ts',
  `export interface Kernels {\n${signatures.join('')}}\n` +
    `export const KERNELS_BASE64: string = '${Buffer.from(outputs['kernels.wasm']).toString('base64')}'\n`,
)
// The TypeScript build follows, and must not inherit files whose sources are gone.
await rm('dist', { recursive: true, force: true })
