// What a plan for XOR requests must do, checked through a code's public members alone.
import { range } from './data.js'

/** Throws unless no bucket is read twice and each request's reads sum to its mask. */
export function checkSums(code, masks, plan = code.planSums(masks)) {
  const fail = (fault) => {
    throw new Error(`${code.spec} on [${masks.slice(0, 20)}]: ${fault}`)
  }
  if (plan.length !== masks.length) fail(`the plan has ${plan.length} entries`)
  const used = new Set()
  plan.forEach((reads, i) => {
    let sum = 0
    for (const { bucket, position, coefficient } of reads) {
      if (!(bucket >= 0 && bucket < code.bucketCount) || position !== 0 || coefficient !== 1)
        fail(`request ${i} has a bad read of bucket ${bucket}`)
      if (used.has(bucket)) fail(`bucket ${bucket} is read twice`)
      used.add(bucket)
      for (const { record } of code.terms(bucket, 0)) sum ^= 1 << record
    }
    if (sum !== masks[i]) fail(`request ${i} sums to ${sum}`)
  })
  return plan
}

/** Batches of k masks over s records, by how they repeat. None holds the mask 0. */
export function sampleSums(s, k, random) {
  const masks = (count) => random.many(count, 2 ** s - 1).map((value) => value + 1)
  const few = masks(3)
  return {
    uniform: masks(k),
    ascending: range(k).map((i) => 1 + (i % (2 ** s - 1))),
    'single records': random.many(k, s).map((record) => 1 << record),
    'three masks': random.many(k, 3).map((i) => few[i]),
    'one mask': range(k).map(() => few[0]),
  }
}
