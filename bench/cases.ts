// The sweeps. Each varies one thing, around the reference workload.
import { FITTING } from '../src/codes/catalogue/families.js'

export function referenceOf(quick) {
  return { scheme: 'lattice', recordCount: 2 ** (quick ? 16 : 20), recordBytes: 32, batchSize: 256 }
}

export function casesOf(quick) {
  const reference = referenceOf(quick)
  const { recordCount } = reference
  const sweep = (name, changes) =>
    changes.map((change) => ({ sweep: name, ...reference, runs: quick ? 3 : 9, ...change }))
  const batchSizes = quick ? [1, 256, 1024] : [1, 4, 32, 256, 1024]
  const codes = quick ? ['subcube'] : Object.keys(FITTING)
  return [
    ...sweep(
      'batch size',
      ['lattice', 'xor', 'dpf'].flatMap((scheme) => batchSizes.map((batchSize) => ({ scheme, batchSize }))),
    ),
    ...sweep(
      'records',
      ['lattice', 'xor', 'dpf'].flatMap((scheme) =>
        (quick ? [1 / 8] : [1 / 64, 1 / 8, 10]).map((factor) => ({
          scheme,
          recordCount: factor * recordCount,
        })),
      ),
    ),
    ...sweep(
      'record size',
      (quick ? [256] : [256, 4096]).map((size) => ({
        recordBytes: size,
        recordCount: (32 * recordCount) / size,
      })),
    ),
    ...sweep('hashing', [{ code: 'hashing', runs: 3 }]),
    ...sweep(
      'code',
      codes.map((code) => ({ code, recordCount: 2 ** 12, batchSize: 16, runs: 3 })),
    ),
    ...sweep('paillier', [{ scheme: 'paillier', recordCount: quick ? 32 : 2048, batchSize: 1, runs: 1 }]),
  ]
}
