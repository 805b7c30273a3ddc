// Every export, option, flag, route and error code is kept for good. After a deliberate addition, run this test with -u.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { createProgram } from '../../cli/program.js'
import { SYMBOL_ROUTE } from '../../protocol/symbols.js'
import { createMetrics } from '../../server/http/metrics.js'
import { databaseRoutes, statusRoutes } from '../../server/http/routes.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { ROOT } from '../support/processes.js'

const entries = Object.entries(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).exports).filter(
  ([, { types }]) => types,
)
const program = ts.createProgram(
  entries.map(([, { types }]) => join(ROOT, types)),
  { strict: true, module: ts.ModuleKind.NodeNext, types: [] },
)
const checker = program.getTypeChecker()
const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
const exportsOf = (types) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, types))))

function exportLines() {
  const print = (type, flags = 0) =>
    checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation | flags)
  const isOurs = (member) =>
    member.name !== '#private' &&
    member.declarations?.some((node) => !node.getSourceFile().fileName.includes('node_modules'))
  function describe(name, symbol) {
    if (symbol.flags & ts.SymbolFlags.Function) return [`${name}${print(checker.getTypeOfSymbol(symbol))}`]
    const type = checker.getDeclaredTypeOfSymbol(symbol)
    if (symbol.flags & ts.SymbolFlags.TypeAlias)
      return [`${name} = ${print(type, ts.TypeFormatFlags.InTypeAlias)}`]
    return type
      .getProperties()
      .filter(isOurs)
      .map((member) => `${name}.${member.name}: ${print(checker.getTypeOfSymbol(member))}`)
  }
  return entries.flatMap(([path, { types }]) =>
    exportsOf(types)
      .flatMap((symbol) => describe(`batchpir${path.slice(1)} ${symbol.name}`, resolve(symbol)))
      .sort(),
  )
}

function commandLines(command, name = command.name()) {
  const choices = ({ argChoices }) => (argChoices ? ` (${argChoices.join(', ')})` : '')
  return [
    `${name} ${command.usage()}`,
    ...command.options.map((option) => `${name} ${option.flags}${choices(option)}`).sort(),
    ...command.commands.flatMap((child) => commandLines(child, `${name} ${child.name()}`)),
  ]
}

function routeLines() {
  const metrics = createMetrics([])
  const names = metrics.registry.getMetricsAsArray().map(({ name }) => `metric ${name}`)
  return [
    `GET ${SYMBOL_ROUTE}`,
    ...names,
    ...Object.keys({ ...statusRoutes({}, {}, metrics), ...databaseRoutes({}, {}, '') }),
  ].sort()
}

test('the public surface is as released', async () => {
  const specs = Object.entries(CONSTRUCTIONS).map(
    ([name, { family, example }]) => `code ${name}:${family?.letters ?? Object.keys(example)}`,
  )
  const lines = [...exportLines(), ...commandLines(createProgram()), ...routeLines(), ...specs]
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('surface.txt')
})

test.each(entries)('every type in a signature of %s can be imported from it', (_, { types }) => {
  const exported = new Set(exportsOf(types).map(resolve))
  const reached = new Set(exported)
  const missing = new Set()
  function visit(node) {
    const isBase = ts.isExpressionWithTypeArguments(node)
    if (isBase || ts.isTypeReferenceNode(node) || ts.isImportTypeNode(node)) {
      const symbol = resolve(checker.getSymbolAtLocation(node.typeName ?? node.expression ?? node.qualifier))
      const isOurs = symbol.declarations?.every(
        (one) => !one.getSourceFile().fileName.includes('node_modules'),
      )
      if (isOurs && !(symbol.flags & ts.SymbolFlags.TypeParameter)) {
        // An interface's members are public, but the bases that it takes them from have no name in any signature.
        if (!isBase && !exported.has(symbol)) missing.add(symbol.name)
        reached.add(symbol)
      }
    }
    ts.forEachChild(node, visit)
  }
  for (const symbol of reached) symbol.declarations.forEach(visit)
  expect([...missing]).toEqual([])
})
