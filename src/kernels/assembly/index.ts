// The server's arithmetic, in AssemblyScript. It touches public data only, so it need not be constant-time.
//
// Threads share one memory. The kernels therefore own none of it: no heap, no static data, and every
// buffer arrives as an address. The build derives the `Kernels` interface from these exports.
export { blake2xb } from './blake2xb'
export { xorStream } from './chacha'
export { feistelBackward, feistelTable } from './feistel'
export { forwardNtt, inverseNtt } from './ntt'
export {
  add,
  addTensor,
  clear,
  multiplyAddPair,
  permute,
  recentre,
  reduceSamples,
  scaleAdd,
  scaleSigned,
  shoupQuotients,
  subtractScale,
} from './polynomial'
export {
  expandPlaintexts,
  gatherDiagonals,
  loadPlaintext,
  narrow,
  scan,
  storeInput,
  storePlaintexts,
  widen,
  widenCoefficients,
} from './scan'
export { readAll, xorColumns } from './xor'
