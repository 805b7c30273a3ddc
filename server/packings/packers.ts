// The list of packers. It has the same names as the list of readers in `src/packing/readers.ts`.
import { type Packing, type PackingName, packingNameOf } from '../../src/packing/readers.js'
import { indexPacker } from './by-index.js'
import { keyPacker } from './by-key.js'
import { rangePacker } from './by-range.js'
import type { Packer, PackingEditor } from './packer.js'

export const PACKERS: Readonly<Record<PackingName, Packer<Packing>>> = {
  byIndex: indexPacker,
  byKey: keyPacker,
  byRange: rangePacker,
}

/** Undefined if no database with this kind of packing can be updated. */
export function editorOf(packing: Packing): PackingEditor<Packing> | undefined {
  return PACKERS[packingNameOf(packing)].editor
}
