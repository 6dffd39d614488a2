// Bounds that every peer enforces alike. Changing one changes what a log replays to.

/** The newest rules that this release can run. */
export const RULES_VERSION = 2

/** An op's encoded fields, unless the op states its own limit. */
export const MAX_OP_BYTES = 16 * 1024
/** A whole transaction: room for a proof of one 4 MiB block. */
export const MAX_TX_BYTES = 4 * 1024 * 1024 + 64 * 1024
export const MAX_BATCH_TXS = 4096
export const MAX_BATCH_BYTES = 8 * 1024 * 1024
export const MAX_TIMERS_PER_BATCH = 1024
export const MAX_INDEXERS = 15
export const MAX_ADMINS = 15
/** The year 9999: no clock reading and no deal's end may pass it, so sums of times stay exact. */
export const MAX_TIME_MS = 253_402_300_799_999
