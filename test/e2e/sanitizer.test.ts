// The native kernels' tests and the message fuzzing again, under AddressSanitizer.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { NATIVE_NAMES } from '../../server/system/native.js'
import { ROOT, scratchFolder, start } from '../support/processes.js'

const file = scratchFolder(afterAll)
const runtime = String(spawnSync('cc', ['-print-file-name=libasan.so']).stdout).trim()
const canRun = process.arch === 'x64' && existsSync(runtime)
// CI sets this variable, so that a machine without the sanitizer fails the test rather than skips it.
const isRequired = Boolean(process.env.REQUIRE_SANITIZER)

test.runIf(canRun || isRequired)(
  'no kernel touches memory that is not its own',
  { timeout: 900_000 },
  async () => {
    expect(canRun, 'the sanitizer needs an x64 processor, and a cc that has libasan.so').toBe(true)
    cpSync(ROOT, file(), { recursive: true, filter: (path) => !/[/\\](node_modules|\.git)$/.test(path) })
    symlinkSync(join(ROOT, 'node_modules'), file('node_modules'))
    const sanitized = {
      LD_PRELOAD: runtime,
      ASAN_OPTIONS: 'detect_leaks=0:handle_segv=0:alloc_dealloc_mismatch=0',
      CFLAGS: '-fsanitize=address -g',
    }
    const run = (...args) =>
      start(process.execPath, args, {
        cwd: file(),
        env: { ...process.env, ...sanitized, FUZZ_CASES: '1500' },
      }).finished
    // This command also runs each kernel once, so the sanitizer's report may come from here.
    const built = await run('dist/cli/main.js', 'kernels', '--build')
    expect(built.stdout, built.stderr).toMatch(/^avx/)
    for (const name of NATIVE_NAMES) {
      const binary = readFileSync(file(`dist/native/${process.platform}-x64-${name}.node`))
      expect(binary.includes('__asan_report'), `${name} is compiled with the sanitizer`).toBe(true)
    }
    const { code, stdout, stderr } = await run(
      'node_modules/vitest/vitest.mjs',
      'run',
      '--tagsFilter=!wide',
      '--tagsFilter=!release',
      'lattice/native',
      'e2e/fuzz',
    )
    expect(code, stdout + stderr).toBe(0)
  },
)
