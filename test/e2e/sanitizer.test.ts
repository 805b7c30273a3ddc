// The native kernels' tests and the message fuzzing again, under AddressSanitizer.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { ROOT, scratchFolder, start } from '../support/processes.js'
import { RELEASE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const runtime = String(spawnSync('cc', ['-print-file-name=libasan.so']).stdout).trim()

test.runIf(process.arch === 'x64' && existsSync(runtime))(
  'no kernel touches memory that is not its own',
  { ...RELEASE, timeout: 900_000 },
  async () => {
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
    expect((await run('dist/cli/main.js', 'kernels', '--build')).stdout).toMatch(/^avx/)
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
