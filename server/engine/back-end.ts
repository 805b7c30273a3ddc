// Chooses the kernels that a process runs: the best native ones that load and agree with WebAssembly's.
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads'
import { checkChoice, messageOf, PirError } from '../../src/base/errors.js'
import { type NativeKernels, useKernels } from '../../src/kernels/kernels.js'
import { seededDraws } from '../../src/math/seeded-words.js'
import { Q0 } from '../../src/schemes/lattice/shared/ring.js'
import { INSTRUCTIONS, loadNative, NATIVE_NAMES, type NativeName } from '../system/native.js'
import { differingKernel } from './kernel-check.js'

const VARIABLE = 'BATCHPIR_KERNELS'

export interface BackEnd {
  name: NativeName | 'wasm'
  /** For each faster back end that was not chosen, the reason why it cannot run. */
  passedOver: Partial<Record<NativeName, string>>
  /** Whether the environment variable `BATCHPIR_KERNELS` named the back end. */
  isForced: boolean
}

let chosen: { setting: string; backEnd: BackEnd } | undefined

function checkedNative(name: NativeName): NativeKernels {
  const kernels = loadNative(name)
  const differing = differingKernel(kernels, Q0, seededDraws('kernels'))
  if (differing) throw new Error(`its ${differing} does not give the same result as WebAssembly's`)
  return kernels
}

function choose(forced: string): BackEnd {
  const backEnd: BackEnd = { name: 'wasm', passedOver: {}, isForced: forced !== '' }
  if (forced) checkChoice(VARIABLE, forced, { wasm: 0, ...INSTRUCTIONS })
  useKernels()
  for (const name of NATIVE_NAMES.filter((one) => forced === '' || forced === one)) {
    try {
      useKernels(checkedNative(name))
      return { ...backEnd, name }
    } catch (cause) {
      if (forced)
        throw new PirError('IO', `${VARIABLE} is ${name}, which cannot run: ${messageOf(cause)}`, { cause })
      backEnd.passedOver[name] = messageOf(cause)
    }
  }
  return backEnd
}

/** Chooses the kernels for this thread, and for the worker threads that it starts afterwards. */
export function chooseBackEnd(): BackEnd {
  const setting = process.env[VARIABLE] ?? ''
  if (chosen?.setting !== setting) chosen = { setting, backEnd: choose(setting) }
  setEnvironmentData(VARIABLE, chosen.backEnd.name)
  return chosen.backEnd
}

/**
 * Makes a worker thread use the kernels that its parent chose. If their binary can no longer be loaded, the thread
 * falls back to WebAssembly, which is safe because all back ends compute the same bytes.
 */
export function inheritBackEnd(): void {
  const name = NATIVE_NAMES.find((one) => one === getEnvironmentData(VARIABLE))
  try {
    useKernels(name && loadNative(name))
  } catch {
    useKernels()
  }
}
