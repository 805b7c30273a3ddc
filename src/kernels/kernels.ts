// Loads the WebAssembly kernels over a shared memory. Their contracts are documented in `assembly/`.
import { fromBase64 } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import { type Kernels, KERNELS_BASE64 } from './binary.generated.js'

/** A byte offset in a kernel memory. */
export type Address = number

export type { Kernels }

const PAGE_BYTES = 65536

/** Just under 4 GiB, so that the address one past any buffer still fits in 32 bits. */
export const MAX_MEMORY_BYTES = 2 ** 32 - PAGE_BYTES

let compiled: WebAssembly.Module | undefined

export function loadKernels(memory: WebAssembly.Memory): Kernels {
  compiled ??= new WebAssembly.Module(fromBase64(KERNELS_BASE64))
  return new WebAssembly.Instance(compiled, { env: { memory } }).exports as unknown as Kernels
}

/** A memory that threads can share. Pages take up no physical memory until they are touched. */
export function createMemory(bytes: number): WebAssembly.Memory {
  const pages = Math.max(1, Math.ceil(bytes / PAGE_BYTES))
  try {
    if (bytes > MAX_MEMORY_BYTES) throw new RangeError('one memory holds 4 GiB at most')
    return new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true })
  } catch (cause) {
    throw new PirError('LIMIT_EXCEEDED', `could not allocate ${bytes} bytes of WebAssembly memory`, { cause })
  }
}

/** Hands out consecutive addresses, each on a cache line of its own. */
export class Arena {
  constructor(public end: Address = 0) {}

  take(bytes: number): Address {
    const address = this.end
    this.end += Math.ceil(bytes / 64) * 64
    return address
  }
}
