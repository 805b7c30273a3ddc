import { defineConfig } from 'vitest/config'

const shared = { setupFiles: ['test/support/setup.ts'], testTimeout: 120_000, hookTimeout: 120_000 }

/** These replace modules or change the process's state. */
const ISOLATED = [
  'api/dishonest',
  'api/products',
  'api/trust',
  'cli/proxy',
  'oblivious/grants',
  'server/outages',
].map((name) => `test/${name}.test.ts`)

export default defineConfig({
  test: {
    maxWorkers: 2,
    tags: [{ name: 'wide', description: 'Long runs, and the further cases of sweeps.' }],
    projects: [
      // Most files share their imports, which saves a fifth of the time.
      {
        test: {
          ...shared,
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/e2e/**', ...ISOLATED],
          isolate: false,
        },
      },
      { test: { ...shared, name: 'isolated', include: ISOLATED } },
      // These rebuild dist/ and start many processes, so they take turns.
      {
        test: {
          ...shared,
          name: 'e2e',
          include: ['test/e2e/*.test.ts'],
          fileParallelism: false,
          testTimeout: 300_000,
        },
      },
    ],
  },
})
