// Joins the worker's hundred modules into one file, so that a thread starts in under half the time.
import { build } from 'esbuild'

const worker = 'dist/server/worker.js'

await build({
  entryPoints: [worker],
  outfile: worker,
  allowOverwrite: true,
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
})
