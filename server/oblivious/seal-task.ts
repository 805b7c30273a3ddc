// Encrypts a run of records. It runs on a worker thread, or in place for small databases.
import { ItemTable } from '../../src/item-table.js'
import { oprfInput, sealRecord } from '../../src/oblivious.js'
import { LOCATOR_BYTES } from '../../src/packing/keyed.js'
import { loadOprf } from './oprf.js'

export interface SealTask {
  secret: Uint8Array
  longest: number
  /** Each record's index or normalised key, and its length. */
  names: (number | string)[]
  lengths: number[]
  /** From `first` on, each item holds a record, and is overwritten with its locator and ciphertext. */
  table: Pick<ItemTable, 'itemCount' | 'itemBytes' | 'pages'>
  first: number
}

export async function sealRun({ secret, longest, names, lengths, table, first }: SealTask): Promise<void> {
  const oprf = await loadOprf()
  const items = new ItemTable(table.itemCount, table.itemBytes, table.pages)
  names.forEach((name, i) => {
    const item = items.at(first + i)
    const output = oprf.evaluate(secret, oprfInput(name))
    item.set(sealRecord(output, item.subarray(0, lengths[i]), longest), LOCATOR_BYTES)
    item.set(output.subarray(0, LOCATOR_BYTES))
  })
}
