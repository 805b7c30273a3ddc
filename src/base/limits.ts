// Size limits. A build refuses to exceed them, and a reader rejects data that claims to. `docs/limits.md` explains
// them.

export const MAX_RECORD_COUNT = 2 ** 31 - 1
export const MAX_RECORD_BYTES = 2 ** 24
/** An item is a record, or several packed together. */
export const MAX_ITEM_BYTES = 2 ** 26
export const MAX_BATCH_SIZE = 2 ** 14
export const MAX_BUCKET_COUNT = 2 ** 20
export const MAX_SHARD_COUNT = 2 ** 10
/** The most that a client sends, or receives, for one batch. */
export const MAX_MESSAGE_BYTES = 2 ** 30

/** Planning a batch, and decrypting one, each fail with probability at most 2 to this power. */
export const FAILURE_LOG2 = -40

export const MAX_COLUMN_COUNT = 2 ** 14
export const MAX_MANIFEST_BYTES = 2 ** 20

export const MAX_KEY_BYTES = 2 ** 12
export const MAX_KEY_PARTS = 16

/** The most spare capacity that an updatable database may reserve, as a percentage. */
export const MAX_SPARE = 1000

/** The most records that may be split into fragments. The manifest must list every one of them. */
export const MAX_LONG_RECORDS = 2 ** 12
/** The most items that a batch fetches, including the fragments of long records. */
export const MAX_BATCH_ITEMS = 2 ** 16
export const MAX_JSON_DEPTH = 256
