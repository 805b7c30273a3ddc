// The native kernels against WebAssembly's, and how a process chooses between them.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { differingKernel } from '../../server/engine/kernel-check.js'
import { loadNative, NATIVE_NAMES } from '../../server/system/native.js'
import { useKernels } from '../../src/kernels/kernels.js'
import { latticeClient } from '../../src/schemes/lattice/client/client.js'
import { latticeModel } from '../../src/schemes/lattice/model/model.js'
import { latticeServer } from '../../src/schemes/lattice/server/server.js'
import { ALL_PRIMES, PLAIN_MODULUS, Q0 } from '../../src/schemes/lattice/shared/ring.js'
import { answerOne } from '../../src/schemes/servers.js'
import { range, seededRandom } from '../support/data.js'
import { bucketsOf, layoutOf, prepareFor, shapeOf } from '../support/lattice.js'
import { ROOT, scratchFolder, start } from '../support/processes.js'
import { thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

function canLoad(name) {
  try {
    return Boolean(loadNative(name))
  } catch {
    return false
  }
}

const file = scratchFolder(afterAll)
const RUNNING = NATIVE_NAMES.filter(canLoad)
const hasCompiler = process.arch === 'x64' && spawnSync('cc', ['--version']).status === 0
const flags = existsSync('/proc/cpuinfo') ? readFileSync('/proc/cpuinfo', 'utf8') : ''
afterEach(() => useKernels())

test.runIf(hasCompiler && flags)('with a compiler, every back end that the processor can run loads', () => {
  expect(RUNNING).toEqual(
    [/ avx512_vnni\b/.test(flags) && 'avx512', / avx2\b/.test(flags) && 'avx2'].filter(Boolean),
  )
})

describe.each(RUNNING)('%s', (name) => {
  const native = loadNative(name)

  test.each([...ALL_PRIMES, PLAIN_MODULUS])(
    'gives the same bytes modulo %i, on random and extreme residues',
    (q) => {
      const { below } = seededRandom(q)
      const edges = [0, 1, q >> 1, (q >> 1) + 1, q - 1]
      for (const residueOf of [() => below(q), () => edges[below(5)], ...edges.map((edge) => () => edge)])
        expect(differingKernel(native, q, below, residueOf)).toBeUndefined()
    },
  )

  test.each(Object.keys(native).filter((kernel) => kernel !== 'preferHugePages'))(
    'a wrong %s would be noticed',
    (kernel) => {
      expect(differingKernel({ ...native, [kernel]: () => undefined }, Q0, seededRandom(1).below)).toBe(
        kernel,
      )
    },
  )

  test('copies between two memories, and refuses a move outside either', () => {
    const view = (length) => new DataView(new ArrayBuffer(length))
    const copy = (moves, count, length) =>
      thrownBy(() =>
        native.copyScattered(view(8), view(16), new DataView(Uint32Array.from(moves).buffer), count, length),
      )
    expect(copy([4, 12], 1, 4)).toBeUndefined()
    for (const given of [
      [[5, 0], 1, 4],
      [[0, 13], 1, 4],
      [[0, 0], 2, 4],
      [[2 ** 32 - 1, 0], 1, 2],
      [[1, 1], 1, 2 ** 32 - 1],
    ])
      expect(copy(...given)).toBeInstanceOf(RangeError)
    expect(() => native.copyScattered(1, 2, 3)).toThrow(TypeError)
  })

  test('no call reaches outside its memory', () => {
    const { below } = seededRandom('bounds')
    const [size, guard] = [2 ** 19, 2 ** 19]
    const whole = Buffer.alloc(size + 2 * guard, 0x5a)
    const memory = whole.subarray(guard, guard + size)
    const draw = () =>
      [below(4), 1 + below(40), 64 * below(99), size - 64 * below(1100), 2 ** 32 - 1 - below(99), Q0][
        below(6)
      ]
    let [ran, refused] = [0, 0]
    for (const kernel of Object.values({ ...native, copyScattered: undefined }).filter(Boolean)) {
      for (let i = 0; i < 1000; i++) {
        const error = thrownBy(() => kernel.apply(memory, range(12).map(draw)))
        if (error) expect(error).toBeInstanceOf(RangeError)
        if (error) refused++
        else ran++
      }
    }
    expect(Math.min(ran, refused)).toBeGreaterThan(1000)
    for (const side of [whole.subarray(0, guard), whole.subarray(-guard)])
      expect(side.equals(Buffer.alloc(guard, 0x5a))).toBe(true)
    expect(() => native.add.call({}, 0, 0, Q0)).toThrow(TypeError)
  })

  test.each([
    ['flat', shapeOf(9, 300, 40), layoutOf(16, 2, 5, 3, 4)],
    ['product', shapeOf(100, 200, 90), layoutOf(64, 1, 4, 2, 1, { factorCount: 2, keyDropBits: 24 })],
  ])('a %s query gets the same answer, byte for byte', async (_, shape, layout) => {
    const buckets = bucketsOf(shape, layout)
    const { messages } = await latticeClient.query(buckets.setup, buckets.positions)
    const answers = [undefined, native].map((kernels) => {
      useKernels(kernels)
      return answerOne(latticeServer, buckets.setup, prepareFor(buckets), messages[0], latticeModel)
    })
    expect(Buffer.compare(...answers)).toBe(0)
  })
})

test.runIf(RUNNING.length > 0)(
  'a binary that is missing, damaged or wrong is passed over, unless it is forced',
  WIDE,
  async () => {
    for (const part of ['dist', 'package.json', 'src/kernels/native'])
      cpSync(join(ROOT, part), file(part), { recursive: true })
    symlinkSync(join(ROOT, 'node_modules'), file('node_modules'))
    const kernels = (env, ...args) =>
      start(process.execPath, [file('dist/cli/main.js'), 'kernels', ...args], {
        env: { ...process.env, BATCHPIR_KERNELS: '', ...env },
      }).finished
    expect((await kernels()).stdout).toMatch(new RegExp(`^${RUNNING[0]}: `))
    expect((await kernels({ BATCHPIR_KERNELS: 'wasm' })).stdout).toMatch(/^wasm: BATCHPIR_KERNELS/)
    expect(await kernels({ BATCHPIR_KERNELS: 'neon' })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/one of wasm, avx512, avx2/),
    })

    const binary = (name) => file(`dist/native/${process.platform}-x64-${name}.node`)
    rmSync(binary('avx512'))
    truncateSync(binary('avx2'), 9000)
    expect((await kernels()).stdout).toMatch(/^wasm: .*\n.*avx512: there is no binary.*\n.*avx2: .*damaged/)
    expect(await kernels({ BATCHPIR_KERNELS: 'avx2' })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/avx2, which cannot run/),
    })
    expect((await kernels({ CC: 'no-such-compiler' }, '--build')).stderr).toMatch(
      /no C compiler named no-such-compiler/,
    )

    const source = file('src/kernels/native/polynomial.c')
    writeFileSync(
      source,
      readFileSync(source, 'utf8').replace('target[i] + source[i]', 'target[i] - source[i]'),
    )
    expect((await kernels({}, '--build')).stdout).toMatch(/^wasm: [^]*avx2: its add does not give the same/)
  },
)

test('a platform without native kernels is not advised to build them', () => {
  const arch = vi.spyOn(process, 'arch', 'get').mockReturnValue('arm64')
  onTestFinished(() => arch.mockRestore())
  expect(() => loadNative('avx2')).toThrow(/^there are no native kernels for \w+-arm64$/)
})
