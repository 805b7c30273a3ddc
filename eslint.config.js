import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

const SOURCE = ['src', 'protocol', 'server', 'client', 'measure', 'cli']

/** Imports point one way: src ← protocol ← server, client ← measure, cli. Portable layers also run in browsers. */
function layer(folder, forbidden, { portable }) {
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join('|')})/`, message: `${folder}/ sits below that folder.` },
  ]
  if (portable) patterns.push({ regex: '^node:', message: `${folder}/ runs in browsers too.` })
  if (folder === 'client' || folder === 'protocol') {
    patterns.push({ regex: '/kernels/|/servers?\\.js$', message: 'Server code stays out of client bundles.' })
  }
  return {
    files: [`${folder}/**`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-globals': ['error', ...(portable ? ['process', 'Buffer'] : [])],
    },
  }
}

export default defineConfig(
  { ignores: ['**/dist/', '**/*.generated.ts'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['examples/browser/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: SOURCE.map((folder) => `${folder}/**/*.ts`),
    ignores: ['src/**/assembly/*'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // An async function turns a failed check into a rejection, whether or not it awaits.
      '@typescript-eslint/require-await': 'off',
      'no-console': 'error',
    },
  },
  // node-seal declares its enumerations and handles as any.
  {
    files: ['src/schemes/lattice/client/seal.ts'],
    rules: {
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
    },
  },
  // AssemblyScript's literals are exact 64-bit integers.
  { files: ['src/**/assembly/*.ts'], rules: { 'no-loss-of-precision': 'off' } },
  layer('src', ['protocol', 'server', 'client', 'measure', 'cli'], { portable: true }),
  layer('protocol', ['server', 'client', 'measure', 'cli'], { portable: true }),
  layer('client', ['server', 'measure', 'cli'], { portable: true }),
  layer('server', ['client', 'measure', 'cli'], { portable: false }),
  layer('measure', ['cli'], { portable: false }),
)
