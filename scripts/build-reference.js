// Generates the API reference in docs/reference/ from the TSDoc of the package's entry points.
//
//   node scripts/build-reference.js           writes the pages
//   node scripts/build-reference.js --check   writes nothing, and fails if the pages are stale or TSDoc is missing
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { Application, Converter, ReflectionKind } from 'typedoc'

const REFERENCE = 'docs/reference'

const { values: flags } = parseArgs({ options: { check: { type: 'boolean' } } })

/** Maps the source file of each entry point to the name that users import it by. */
const ENTRY_POINTS = new Map(
  Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports)
    .filter(([, { types }]) => types)
    .map(([path, { types }]) => [
      resolve(types.replace('./dist/', '').replace(/\.d\.ts$/, '.ts')),
      `batchpir${path.slice(1)}`,
    ]),
)

const OPTIONS = {
  name: 'API reference',
  entryPoints: [...ENTRY_POINTS.keys()],
  plugin: ['typedoc-plugin-markdown'],
  router: 'module',
  flattenOutputFiles: true,
  readme: 'none',
  // Source links would hold line numbers and a commit, so nearly every commit would make the pages stale.
  disableSources: true,
  excludePrivate: true,
  excludeProtected: true,
  excludeInternal: true,
  excludeExternals: true,
  // The linter checks types already.
  skipErrorChecking: true,
  hidePageHeader: true,
  // TypeDoc numbers repeated headings differently from Markdown renderers, so the pages carry their own anchors.
  useHTMLAnchors: true,
  anchorPrefix: 'api-',
  useCodeBlocks: true,
  expandParameters: true,
  logLevel: 'Warn',
}

/** Lists the public classes, functions and methods that have no summary, and their parameters that have no `@param`. */
function missingDocsOf(project) {
  const hasSummary = (reflection) => reflection.comment?.summary.some(({ text }) => text.trim())
  const { Class, Constructor, Function, Method } = ReflectionKind
  const missing = []
  for (const reflection of project.getReflectionsByKind(Class | Constructor | Function | Method)) {
    const name = reflection.getFriendlyFullName()
    if (reflection.kindOf(Class) && !hasSummary(reflection)) missing.push(`${name} has no TSDoc`)
    for (const signature of reflection.signatures ?? []) {
      // The summary of a class serves for its constructor.
      const isDescribed = reflection.kindOf(Constructor) || hasSummary(signature) || hasSummary(reflection)
      if (!isDescribed) missing.push(`${name} has no TSDoc`)
      for (const parameter of signature.parameters ?? []) {
        if (!hasSummary(parameter)) missing.push(`${name} has no @param for ${parameter.name}`)
      }
    }
  }
  return missing
}

function pagesIn(folder) {
  const names = existsSync(folder) ? readdirSync(folder) : []
  return new Map(names.map((name) => [name, readFileSync(join(folder, name), 'utf8')]))
}

/** Lists the pages that differ from the freshly generated ones, are missing, or are no longer generated. */
function stalePagesOf(freshFolder) {
  const [fresh, committed] = [freshFolder, REFERENCE].map(pagesIn)
  return [...new Set([...fresh.keys(), ...committed.keys()])]
    .filter((name) => fresh.get(name) !== committed.get(name))
    .map((name) => `${REFERENCE}/${name} is stale; run npm run docs`)
}

const out = mkdtempSync(join(tmpdir(), 'batchpir-reference-'))
try {
  const app = await Application.bootstrapWithPlugins({ ...OPTIONS, out })
  app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
    if (!reflection.kindOf(ReflectionKind.Module)) return
    const { fileName } = context.getSymbolFromReflection(reflection).valueDeclaration
    reflection.name = ENTRY_POINTS.get(resolve(fileName))
  })
  const project = await app.convert()
  if (project) await app.generateOutputs(project)
  if (!project || app.logger.hasErrors()) throw new Error('TypeDoc failed')

  if (flags.check) {
    const faults = [...stalePagesOf(out), ...missingDocsOf(project)]
    for (const fault of faults) console.error(fault)
    if (faults.length > 0) process.exitCode = 1
  } else {
    rmSync(REFERENCE, { recursive: true, force: true })
    cpSync(out, REFERENCE, { recursive: true })
  }
} finally {
  rmSync(out, { recursive: true, force: true })
}
