import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test('no two types in the source have one name', () => {
  const folders = ['src', 'protocol', 'client', 'server', 'measure', 'cli']
  const files = execFileSync('git', ['ls-files', ...folders.map((folder) => `${folder}/*.ts`)], {
    encoding: 'utf8',
  })
  const declaredIn = new Map()
  for (const file of files.trim().split('\n')) {
    const declarations = /^(?:export )?(?:abstract )?(?:interface|type|class) (\w+)/gm
    for (const [, name] of readFileSync(file, 'utf8').matchAll(declarations))
      declaredIn.set(name, [...(declaredIn.get(name) ?? []), file])
  }
  expect(declaredIn.size).toBeGreaterThan(100)
  expect([...declaredIn].filter(([, where]) => where.length > 1)).toEqual([])
})
