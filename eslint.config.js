import { existsSync, readFileSync } from 'node:fs'
import { dirname, relative, resolve, sep } from 'node:path'
import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

const SOURCE = ['src', 'protocol', 'server', 'client', 'measure', 'cli']

/** Folders in the order of their imports: each may use those before it. Those in one array stand side by side. */
const LAYERS = {
  '': ['src', 'protocol', ['client', 'server'], 'measure', 'cli'],
  'src/': [
    'base',
    'math',
    ['codes', 'kernels', 'keys', 'values'],
    'packing',
    'schemes',
    'pir',
    ['preprocessing', 'study'],
    'coded',
  ],
  'src/schemes/lattice/': ['shared', 'model', ['client', 'server']],
  'server/': [
    'system',
    ['store', 'spool'],
    ['oblivious', 'signing', 'packings'],
    'build',
    'updates',
    'engine',
    'http',
  ],
}

const zones = Object.entries(LAYERS).flatMap(([root, layers]) =>
  layers.flatMap((layer, level) =>
    [layer].flat().flatMap((folder) =>
      layers
        .slice(level)
        .flat()
        .filter((other) => other !== folder)
        .map((other) => ({ target: root + folder, from: root + other })),
    ),
  ),
)

const importsOf = (file) =>
  [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'(\.[^']*)\.js'/g)]
    .map(([, path]) => resolve(dirname(file), `${path}.ts`))
    .filter((path) => !path.endsWith('.generated.ts') && existsSync(path))

const imported = new Map()

/** A chain of imports from one file to another, if there is one. */
function chain(from, to, seen = new Set()) {
  if (from === to) return [to]
  if (seen.has(from)) return undefined
  seen.add(from)
  if (!imported.has(from)) imported.set(from, importsOf(from))
  for (const next of imported.get(from)) {
    const rest = chain(next, to, seen)
    if (rest) return [from, ...rest]
  }
  return undefined
}

/** The usual plugins pass over imports of types, which tangle a design as much as any. */
const oneWay = {
  create(context) {
    const name = (path) => relative(import.meta.dirname, path).replaceAll(sep, '/')
    const isIn = (path, folder) => name(path).startsWith(`${folder}/`)
    function check({ source: node }) {
      if (!node?.value?.startsWith('.') || node.value.includes('.generated')) return
      const file = resolve(dirname(context.filename), node.value.replace(/\.js$/, '.ts'))
      const zone = zones.find(({ target, from }) => isIn(context.filename, target) && isIn(file, from))
      const circle = !zone && existsSync(file) && chain(file, context.filename)
      if (zone) context.report({ node, message: `${zone.target}/ may not import from ${zone.from}/.` })
      if (circle) context.report({ node, message: `A circle of imports: ${circle.map(name).join(' → ')}.` })
    }
    return { 'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check }
  },
}

/** Ways to squeeze several statements into one. */
const SQUEEZED = [
  [
    'VariableDeclarator[id.type="ArrayPattern"][init.type="ArrayExpression"]',
    'Declare each variable by itself.',
  ],
  [
    'AssignmentExpression[left.type="ArrayPattern"][right.type="ArrayExpression"]',
    'Assign each variable by itself.',
  ],
  ['SpreadElement > ObjectExpression', 'Write the fields without the spread.'],
  [
    ':not(ExpressionStatement, ForStatement, SequenceExpression) > AssignmentExpression',
    'Make the assignment a statement.',
  ],
  [':not(ForStatement) > SequenceExpression', 'Write each expression as a statement.'],
].map(([selector, message]) => ({ selector, message }))

/** These folders run in browsers too. */
function portable(files, patterns = []) {
  return {
    files,
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^node:', message: 'This runs in browsers too.' }, ...patterns] },
      ],
      'no-restricted-globals': ['error', 'process', 'Buffer'],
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
    plugins: { layers: { rules: { 'one-way': oneWay } } },
    rules: {
      'layers/one-way': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // An async function turns a failed check into a rejection, whether or not it awaits.
      '@typescript-eslint/require-await': 'off',
      'no-console': 'error',
    },
  },
  {
    files: SOURCE.map((folder) => `${folder}/**/*.ts`),
    rules: { 'no-restricted-syntax': ['error', ...SQUEEZED] },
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
  portable(['src/**']),
  portable(
    ['protocol/**', 'client/**'],
    [{ regex: '/kernels/|/servers?(/|\\.js$)', message: 'Server code stays out of client bundles.' }],
  ),
)
