import { writeFileSync } from 'node:fs'
import { afterAll, describe, expect, test } from 'vitest'
import { parseExportedCode } from '../../cli/input/exported-code.js'
import { parseMatrix } from '../../cli/input/matrix.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { batchpir, scratchFolder } from '../support/processes.js'
import { failure, thrownBy } from '../support/servers.js'
import { only, sweep, WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const codes = (line, options) => batchpir(['codes', ...line.split(' ')], { cwd: file(), ...options })
writeFileSync(file('m.txt'), '11\n11\n')
const json = async (line) => JSON.parse((await codes(`${line} --json`)).stdout)

describe.concurrent('batchpir codes', () => {
  test('lists every construction', async () => {
    expect((await json('list')).map(({ name }) => name)).toEqual(Object.keys(CONSTRUCTIONS))
  })

  test('describes a code and its distance to the bounds', WIDE, async () => {
    const { stdout } = await codes('describe transversal:q=5')
    expect(stdout).toMatch(/n +29\n.*N +120\n.*k +19\n.*m +20\n/)
    expect(stdout).toMatch(/Theorem 12\nfails +never/)
    expect(stdout).toMatch(/symbols +120 +120 +tight .*bound \(1\)/)
  })

  test('exports symbols from which the reads that it solves for sum to each XOR', WIDE, async () => {
    const [exported, plan] = await Promise.all([
      json('export hadamard:s=3'),
      json('solve hadamard:s=3 --requests 0+2,0+2,1'),
    ])
    expect(exported).toMatchObject({
      ...{ spec: 'hadamard:s=3', recordCount: 3, batchSize: 3, functional: true },
      field: { order: 2, modulus: 3 },
      guarantee: { kind: 'multiset', source: expect.stringMatching(/Theorem 4/), failureLog2: null },
    })
    const sums = plan.map((reads) =>
      reads
        .flatMap(([bucket, position]) => exported.buckets[bucket][position])
        .reduce((mask, [record, coefficient]) => mask ^ (coefficient << record), 0),
    )
    expect(sums).toEqual([0b101, 0b101, 0b010])
    expect(new Set(plan.flat().map(([bucket]) => bucket)).size).toBe(plan.flat().length)
  })

  sweep(
    [
      [
        'subcube:l=2,d=1 --batch 4 --records 4',
        /^2 copies of subcube:l=2,d=1 in 2 blocks \(batches of 4, 4 records, 6 b/,
      ],
      ['hadamard:s=3 --batch 7 --records 3', /^3 copies of hadamard:s=3 in 1 block \(batches of 9, /],
      ['hadamard:s=4 --batch 8 --records 4', /^2 copies of hadamard:s=4 in 1 block \(batches of 12, /],
    ],
    only(),
    only('subcube:l=2,d=1 --batch 4 --records 4'),
  )('names what it built for %s', async (line, heading) => {
    const [verified, described] = await Promise.all([codes(`verify ${line}`), codes(`describe ${line}`)])
    expect(verified.stdout).toMatch(heading)
    for (const { stdout } of [verified, described])
      expect(stdout).toMatch(/^\d copies of [^]*not about \S+ alone/)
  })

  sweep(
    ['hashing:m=8,t=3', 'multiplicity:m=2', 'async-edges:m=5'],
    only(),
    only('hashing:m=8,t=3'),
  )('gives m one meaning in %s', async (spec) => {
    expect((await codes(`describe ${spec}`)).stdout).toMatch(/\nbuckets +\d+\n/)
  })

  sweep(
    [
      ['reed-muller:q=4,d=2,l=2', '', 0, /as a multiset code \(batches of 3, 6 records, 16 buckets\): holds/],
      ['array-pir:k=2,p=3', '', 0, /as a pir code .*holds/],
      ['transversal:q=3', ' --batch 6', 1, /as a distinct code .*FAILS/],
      ['subcube:l=2,d=1 --records 6 --batch 2', ' --batch 3', 1, /FAILS/],
      ['async-grid:s=2', ' --asynchronous', 0, /as an asynchronous code \(batches of 2, .*holds/],
    ],
    only(),
    only('array-pir:k=2,p=3', 'transversal:q=3'),
  )('reads back its export of %s', async (spec, flags, code, text) => {
    const { stdout: input } = await codes(`export ${spec} --json`)
    const verified = await codes(`verify --generator -${flags}`, { input })
    expect(verified).toMatchObject({ code, stdout: expect.stringMatching(text) })
  })

  test('verifies a graph', async () => {
    const { stdout } = await codes('verify --graph -', { input: '1010\n1001\n0110\n0101\n' })
    expect(stdout).toMatch(/batches of 3, 2 in flight, 4 records, 8 buckets\): holds\n.*Theorem III.2/)
  })

  test('solves for people', WIDE, async () => {
    const { stdout } = await codes('solve subcube:d=1 --requests 0,0')
    expect(stdout).toBe('x0 = b0[0]\nx0 = b1[0] + b2[0]\n')
  })

  test('prints a failing batch of a code that is too small, and solve fails on it too', WIDE, async () => {
    const code = 'hashing:m=4,t=1 --records 12 --batch 3'
    const verified = await codes(`verify ${code}`)
    expect(verified.code).toBe(1)
    const [, batch] = /failing batch: (\S+)/.exec(verified.stdout)
    expect(await codes(`solve ${code} --requests ${batch}`)).toMatchObject({ code: 1, stdout: '' })
  })

  test('verifies a generator, whose asynchronous batch size is smaller', WIDE, async () => {
    const input = '1 0 0 1 1 0 1\n0 1 0 1 0 1 1\n0 0 1 0 1 1 1\n'
    const [plain, asynchronous] = await Promise.all(
      ['', ' --asynchronous'].map((flag) => codes(`verify --generator - --batch 4${flag}`, { input })),
    )
    expect(plain).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/3 records, 7 buckets\): holds\nexhaustive/),
    })
    expect(asynchronous).toMatchObject({ code: 1, stdout: expect.stringMatching(/FAILS/) })
  })

  test('verifies an incidence matrix that a spreadsheet saved', WIDE, async () => {
    writeFileSync(file('matrix.csv'), Buffer.from('\ufeff1;1;0;0\r\n0;0;1;0\r\n0;0;1;1\r\n', 'utf16le'))
    const { code, stdout } = await codes('verify --incidence matrix.csv --batch 2 --json')
    expect([code, JSON.parse(stdout)]).toMatchObject([1, { holds: false, failingBatch: [0, 1] }])
  })

  sweep(
    [
      ['describe transversal:q=6', 1, /nearest are 5 and 7/],
      ['describe transversal --records 9', 1, /set q in its spec/],
      ['solve subcube --requests 0+1', 1, /only a functional code/],
      ['verify subcube:l=2,d=12', 1, /too large to verify/],
      ['verify subcube --generator g.txt', 2, /one of/],
      ['verify --generator m.txt', 2, /needs --batch/],
      ['verify expander --records 3 --batch 7', 1, /3 records make no batch of 7/],
      ['describe simplex:s=6', 1, /only conjectured/],
      ['verify --graph m.txt', 1, /cycle of 4: record 0, parity 1, record 1, parity 0/],
      ['verify subcube --asynchronous', 2, /needs --generator/],
    ],
    only('describe transversal:q=6'),
  )('refuses %s', async (line, code, message) => {
    expect(await codes(line)).toEqual({ code, stdout: '', stderr: expect.stringMatching(message) })
  })
})

describe('reading a matrix', () => {
  test.each([
    '101\n011',
    ' 1 0  1\n\n0 1 1 \n',
    '# G\n1, 0, 1,\n,,,\n0, 1, 1,\n',
    'sep=;\n;"1";"0";"1"\n;0;1;1',
    '1.000e+00\t0.000e+00\t1E+00\n0\t1\t1',
    '[[1,0,1],\n [0,1,1]]',
  ])('takes %j', (text) => {
    expect(parseMatrix(text).join(' ')).toBe('1,0,1 0,1,1')
  })

  test.each([
    ['101\n\n01', /line 3: the row has 2 entries, and the one on line 1 has 3/],
    ['1 0\n0 2', /line 2: entry 2 is "2"/],
    ['#N/A,0\n0,1', /line 1: entry 1 is "#N\/A"/],
    ['1,,0', /line 1: entry 2 is empty/],
    ['1,1,\n,1,1', /line 2: the row starts in another column/],
    ['1,0;0,1', /line 1: .*one row to a line/],
    ['[[1,0],\n[0,null]]', /line 2: entry 2/],
    ['[[1,0],\n[0,1]', /line 2: expected a JSON array/],
    ['[1,0]', /line 1: expected a JSON array/],
    ['\n', /no rows/],
  ])('refuses %j', (text, message) => {
    expect(thrownBy(() => parseMatrix(text))).toMatchObject(failure('INVALID_INPUT', message))
  })
})

describe('reading an exported code', () => {
  const first = { recordCount: 1, batchSize: 1, buckets: [[[[0, 1]]]] }

  test('takes that of 0b15d5c', () => {
    expect(parseExportedCode(JSON.stringify(first))).toMatchObject({
      field: { bits: 1 },
      guarantee: { kind: 'multiset' },
    })
  })

  test.each([
    [{ buckets: [[[[1, 1]]]] }, /holds record 1, and there are 1/],
    [{ buckets: [[[[0, 2]]]] }, /coefficient 2 is outside its field/],
    [{ buckets: [[0]] }, /buckets/],
    [{ field: { bits: 3, modulus: 13 } }, /modulus 13, and GF\(8\) here has 11/],
  ])('refuses %j', (change, message) => {
    const text = JSON.stringify({ ...first, ...change })
    expect(thrownBy(() => parseExportedCode(text))).toMatchObject(failure('INVALID_INPUT', message))
  })
})
