// Every export, option, flag, route and error code is kept for good. After a deliberate addition, run this test with -u.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { createProgram } from '../../cli/program.js'
import { SYMBOL_ROUTE } from '../../protocol/symbols.js'
import { SlotQueue } from '../../server/engine/queue.js'
import { createApp } from '../../server/http/app.js'
import { createMetrics } from '../../server/http/metrics.js'
import { addRoutes } from '../../server/http/routes.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue.js'
import { ROOT } from '../support/processes.js'

function exportLines() {
  const entries = Object.entries(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).exports).filter(
    ([, { types }]) => types,
  )
  const program = ts.createProgram(
    entries.map(([, { types }]) => join(ROOT, types)),
    { strict: true, module: ts.ModuleKind.NodeNext, types: [] },
  )
  const checker = program.getTypeChecker()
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
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, types))))
      .flatMap((symbol) =>
        describe(
          `batchpir${path.slice(1)} ${symbol.name}`,
          symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
        ),
      )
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

async function routeLines() {
  const queue = new SlotQueue(1, 1)
  const metrics = createMetrics(queue)
  const app = await createApp({}, metrics)
  const lines = [
    `GET ${SYMBOL_ROUTE}`,
    ...metrics.registry.getMetricsAsArray().map(({ name }) => `metric ${name}`),
  ]
  app.addHook('onRoute', ({ method, url }) => void (method === 'HEAD' || lines.push(`${method} ${url}`)))
  addRoutes(app, {}, queue, metrics)
  return lines.sort()
}

test('the public surface is as released', async () => {
  const specs = Object.entries(CONSTRUCTIONS).map(
    ([name, { family, example }]) => `code ${name}:${family?.letters ?? Object.keys(example)}`,
  )
  const lines = [...exportLines(), ...commandLines(createProgram()), ...(await routeLines()), ...specs]
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('surface.txt')
})
