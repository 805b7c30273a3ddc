// Compiles the native kernels, where that can be done. The package works without them.
import { compileNative, NATIVE_NAMES } from '../dist/server/system/native.js'

const failed = (await Promise.allSettled(NATIVE_NAMES.map(compileNative))).find(({ reason }) => reason)
if (failed) console.error(`native kernels not built, so WebAssembly's will run: ${failed.reason.message}`)
