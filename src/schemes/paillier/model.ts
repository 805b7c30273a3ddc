// Paillier PIR (Kushilevitz and Ostrovsky's square-root scheme, with Paillier's cipher). The client encrypts a
// one-hot selector of columns. For each plaintext-sized row, the server raises every selector to that column's
// bytes and multiplies, which encrypts the wanted column's bytes.
//
//   query   the modulus n; then for each bucket, a ciphertext for each column
//   answer  for each bucket, a ciphertext for each row
//
// Numbers are little-endian. A row has one byte less than n, so that it is always below n.
import * as v from 'valibot'
import { PirError } from '../../base/errors.js'
import { validate } from '../../base/validation.js'
import { chooseColumns, columnCountOf, type Columns, columnsSchema } from '../columns.js'
import { type Cost, KEY_BITS, type KeyBits, type SchemeModel, type Shape } from '../scheme.js'
import { planProducts } from './products.js'

const DEFAULT_KEY_BITS = 3072
/** The usual estimates of the work of factoring. */
const SECURITY_BITS: Record<KeyBits, number> = { 2048: 112, 3072: 128, 4096: 152 }

/**
 * Times in milliseconds with 3072-bit keys. The time of a modular product grows as about the 1.7th power of the key
 * size.
 */
const PRODUCT_MS = 0.02
const CIPHER_MS = 25
const KEY_MS = 600

export interface PaillierLayout extends Columns {
  keyBits: KeyBits
}

export interface PaillierSizes {
  columnCount: number
  columnBytes: number
  rowCount: number
  /** The bytes of a column in one plaintext. */
  rowBytes: number
  modulusBytes: number
  cipherBytes: number
}

export function sizesOf(shape: Shape, layout: PaillierLayout): PaillierSizes {
  const modulusBytes = layout.keyBits / 8
  const columnBytes = layout.symbolsPerColumn * shape.symbolBytes
  const rowCount = Math.ceil(columnBytes / (modulusBytes - 1))
  const rowBytes = Math.ceil(columnBytes / rowCount)
  return {
    columnCount: columnCountOf(shape, layout),
    columnBytes,
    rowCount,
    rowBytes,
    modulusBytes,
    cipherBytes: 2 * modulusBytes,
  }
}

function cost(shape: Shape, layout: PaillierLayout): Cost {
  const { columnCount, rowCount, rowBytes, modulusBytes, cipherBytes } = sizesOf(shape, layout)
  const { bucketCount } = shape
  const scale = layout.keyBits / DEFAULT_KEY_BITS
  return {
    queryBytes: modulusBytes + bucketCount * columnCount * cipherBytes,
    answerBytes: bucketCount * rowCount * cipherBytes,
    memoryBytes: bucketCount * columnCount * rowCount * rowBytes,
    serverMs:
      bucketCount *
      planProducts(columnCount, rowCount, 8 * rowBytes).productCount *
      PRODUCT_MS *
      scale ** 1.7,
    clientMs: (KEY_MS * scale + bucketCount * (columnCount + rowCount) * CIPHER_MS) * scale ** 2.7,
  }
}

function parse(shape: Shape, parameters: unknown, keyBits: KeyBits = DEFAULT_KEY_BITS): PaillierLayout {
  const schema = v.strictObject({ keyBits: v.picklist(KEY_BITS), ...columnsSchema(shape) })
  const layout = validate(schema, parameters, 'INVALID_MANIFEST', 'the Paillier layout')
  if (layout.keyBits === keyBits) return layout
  throw new PirError(
    'INVALID_MANIFEST',
    `a shard asks for Paillier keys of ${layout.keyBits} bits, and the database's description for ${keyBits}`,
  )
}

export const paillierModel: SchemeModel<PaillierLayout> = {
  serverCount: 1,
  fallsToShor: true,
  defaultKeyBits: DEFAULT_KEY_BITS,
  securityBits: (keyBits = DEFAULT_KEY_BITS) => SECURITY_BITS[keyBits],
  choose: (shape, keyBits = DEFAULT_KEY_BITS) => ({
    keyBits,
    ...chooseColumns(shape, (columns) => cost(shape, { keyBits, ...columns })),
  }),
  parse,
  cost,
}
