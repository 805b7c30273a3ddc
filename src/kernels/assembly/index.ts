// The server's arithmetic, in AssemblyScript. It touches public data only, so it need not be constant-time.
//
// Threads share one memory. The kernels therefore own none of it: no heap, no static data, and every
// buffer arrives as an address. `../kernels.ts` declares the same functions for TypeScript.
export { blake2xb } from './blake2xb'
export { forwardNtt, inverseNtt } from './ntt'
export {
  add,
  clear,
  multiplyAdd,
  permute,
  recentre,
  reduceSamples,
  scaleAdd,
  shoupQuotients,
  subtractScale,
} from './polynomial'
export { gatherDiagonal, scan, storeInput, storePlaintext } from './scan'
export { readAll, xorColumns } from './xor'
