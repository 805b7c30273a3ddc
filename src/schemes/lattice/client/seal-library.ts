// Starts node-seal's build without eval, which `scripts/embed-seal.js` copies in with its WebAssembly.
import type { SEALLibrary } from 'node-seal/implementation/seal.js'
import { fromBase64 } from '../../../base/bytes.js'
import { messageOf, PirError } from '../../../base/errors.js'
import startSeal, { SEAL_BASE64 } from './seal.generated.js'

async function start(): Promise<SEALLibrary> {
  if (typeof WebAssembly === 'undefined')
    throw new PirError('IO', 'the lattice scheme needs WebAssembly, which is missing or turned off here')
  try {
    return await (startSeal as (module: WebAssembly.Module) => Promise<SEALLibrary>)(
      await WebAssembly.compile(fromBase64(SEAL_BASE64)),
    )
  } catch (cause) {
    throw new PirError(
      'IO',
      `could not load node-seal, which needs WebAssembly (in a Content-Security-Policy, 'wasm-unsafe-eval'): ${messageOf(cause)}`,
      { cause },
    )
  }
}

let started: Promise<SEALLibrary> | undefined

export function loadLibrary(): Promise<SEALLibrary> {
  return (started ??= start().catch((error: unknown) => {
    started = undefined
    throw error
  }))
}
