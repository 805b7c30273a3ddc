import { defineConfig } from 'vitest/config'

const shared = { setupFiles: ['test/support/setup.ts'], testTimeout: 120_000, hookTimeout: 120_000 }

/** Extra certificates add 150 ms to the start of every process, and only the end-to-end tests reach a registry. */
const offline = { ...shared, env: { NODE_EXTRA_CA_CERTS: '' } }

/** These replace modules or change the process's state. */
const ISOLATED = [
  'api/dishonest',
  'api/hostile',
  'api/products',
  'api/trust',
  'cli/proxy',
  'oblivious/grants',
  'server/model',
  'server/outages',
].map((name) => `test/${name}.test.ts`)

/** This overloads both cores and shares fixed ports with another file, so it runs last. */
const ALONE = ['test/e2e/nginx.test.ts']

const endToEnd = { ...shared, testTimeout: 300_000 }

export default defineConfig({
  test: {
    maxWorkers: 2,
    tags: [
      { name: 'wide', description: 'Slower tests, and further cases of sweeps.' },
      { name: 'release', description: 'The rest of each matrix, the soaks, and the install from git.' },
    ],
    projects: [
      // Most files share their imports, which saves a fifth of the time.
      {
        test: {
          ...offline,
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/e2e/**', ...ISOLATED],
          isolate: false,
        },
      },
      // A library that is inlined gets the modules that a test has replaced.
      {
        test: {
          ...offline,
          name: 'isolated',
          include: ISOLATED,
          server: { deps: { inline: ['@noble/curves'] } },
        },
      },
      { test: { ...endToEnd, name: 'e2e', include: ['test/e2e/*.test.ts'], exclude: ALONE } },
      { test: { ...endToEnd, name: 'e2e-alone', include: ALONE, fileParallelism: false } },
    ],
  },
})
