// Loads the kernels over a shared memory. `assembly/` has every kernel and states its contract. `native/` has the
// busiest ones again, in C.
import { fromBase64 } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import { type Kernels, KERNELS_BASE64 } from './binary.generated.js'

/** A byte offset in a kernel memory. */
export type MemoryAddress = number

export type { Kernels }

const PAGE_BYTES = 65536
const HUGE_BYTES = 2 ** 22

/** Just under 4 GiB, so that the address one past any buffer still fits in 32 bits. */
export const MAX_MEMORY_BYTES = 2 ** 32 - PAGE_BYTES

/** Native kernels take a view of their memory as `this`. */
export type NativeKernels = Partial<Kernels> & {
  preferHugePages(this: Uint8Array): void
  /**
   * Makes `count` copies of `length` bytes. Each entry of `moves` is two 32-bit words: the offset in the target, and
   * then the offset in the source.
   */
  copyScattered: (target: DataView, source: DataView, moves: DataView, count: number, length: number) => void
}

let compiled: WebAssembly.Module | undefined
let native: NativeKernels | undefined
let loaded = new WeakMap<WebAssembly.Memory, Kernels>()

/** Chooses the native kernels that this thread uses in later calls. Without an argument, it uses only WebAssembly. */
export function useKernels(kernels?: NativeKernels): void {
  native = kernels
  loaded = new WeakMap()
}

export function bindKernels(memory: WebAssembly.Memory, own?: NativeKernels): Kernels {
  compiled ??= new WebAssembly.Module(fromBase64(KERNELS_BASE64))
  const view = new Uint8Array(memory.buffer)
  const bound = Object.entries(own ?? {}).map(([name, kernel]) => [name, (kernel as () => void).bind(view)])
  return {
    ...new WebAssembly.Instance(compiled, { env: { memory } }).exports,
    ...Object.fromEntries(bound),
  } as Kernels
}

export function loadKernels(memory: WebAssembly.Memory): Kernels {
  if (!loaded.has(memory)) loaded.set(memory, bindKernels(memory, native))
  return loaded.get(memory) as Kernels
}

/**
 * Returns the kernel that copies between two memories. It is undefined without native kernels, since a WebAssembly
 * kernel can reach only one memory.
 */
export function scatteredCopier(): NativeKernels['copyScattered'] | undefined {
  return native?.copyScattered
}

/**
 * Asks the system for huge pages, for memory that is about to be filled. It does nothing for a small buffer, or
 * without native kernels.
 */
export function preferHugePages(bytes: Uint8Array): void {
  if (bytes.length >= HUGE_BYTES) native?.preferHugePages.call(bytes)
}

/** A memory that threads can share. Pages take up no physical memory until they are touched. */
export function createMemory(bytes: number): WebAssembly.Memory {
  const pages = Math.max(1, Math.ceil(bytes / PAGE_BYTES))
  try {
    if (bytes > MAX_MEMORY_BYTES) throw new RangeError('one memory holds 4 GiB at most')
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true })
    preferHugePages(new Uint8Array(memory.buffer))
    return memory
  } catch (cause) {
    throw new PirError('LIMIT_EXCEEDED', `could not allocate ${bytes} bytes of WebAssembly memory`, { cause })
  }
}

/** Hands out consecutive addresses, each on a cache line of its own. */
export class Arena {
  constructor(public end: MemoryAddress = 0) {}

  take(bytes: number): MemoryAddress {
    const address = this.end
    this.end += Math.ceil(bytes / 64) * 64
    return address
  }
}
