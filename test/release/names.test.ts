import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test('no two types in the source have one name', () => {
  const folders = ['src', 'protocol', 'client', 'server', 'measure', 'cli']
  const files = folders
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
    .filter((file) => file.endsWith('.ts'))
  const declaredIn = new Map()
  for (const file of files) {
    const declarations = /^(?:export )?(?:abstract )?(?:interface|type|class) (\w+)/gm
    for (const [, name] of readFileSync(file, 'utf8').matchAll(declarations))
      declaredIn.set(name, [...(declaredIn.get(name) ?? []), file])
  }
  expect(declaredIn.size).toBeGreaterThan(100)
  expect([...declaredIn].filter(([, where]) => where.length > 1)).toEqual([])
})
