// What an indexer appends to the log.
import b4a from 'b4a'
import c from 'compact-encoding'
import { hash } from '../runtime/holepunch/crypto.ts'
import { fromHex } from './kernel/address.ts'
import { address, bytes, hex, integer, list, optional } from './kernel/fields.ts'
import { type ArgsOf, codecOf, firstProblem, record } from './kernel/schema.ts'
import { MAX_BATCH_BYTES, MAX_BATCH_TXS, MAX_INDEXERS, MAX_TIME_MS } from './limits.ts'
import { genesisFields } from './membership/genesis.ts'

const BATCH_FORMAT = 1
const READING = hash(b4a.from('surety/clock-reading/1'))

export const readingFields = {
  indexer: address('Whose clock it is.'),
  timeMs: integer('What it showed.', { max: MAX_TIME_MS }),
  signature: hex("That indexer's signature.", 64)
}

const batchFields = {
  format: integer('The format of the rest.', { min: BATCH_FORMAT, max: BATCH_FORMAT }),
  stampMs: integer("The appending indexer's clock.", { max: MAX_TIME_MS }),
  // With the other indexers' clocks aboard, one batch is enough to bring the quorum clock up to date.
  readings: list(record("The other indexers' clocks.", readingFields), { max: MAX_INDEXERS }),
  txs: list(bytes('Signed transactions.', { max: MAX_BATCH_BYTES }), { max: MAX_BATCH_TXS }),
  genesis: optional(record("The subnet's first terms.", genesisFields))
}

export type ClockReading = ArgsOf<typeof readingFields>
export type Batch = Omit<ArgsOf<typeof batchFields>, 'format'>

const batchCodec = codecOf(batchFields)

export function readingDigest(subnet: string, timeMs: number): Uint8Array {
  return hash([READING, fromHex(subnet), c.encode(c.uint, timeMs)])
}

export function encodeBatch(batch: Batch): Uint8Array {
  return c.encode(batchCodec, { format: BATCH_FORMAT, ...batch })
}

/** Null for anything that is not a batch within the limits. */
export function decodeBatch(encoded: Uint8Array): Batch | null {
  if (encoded.length > MAX_BATCH_BYTES) return null
  try {
    const batch = c.decode(batchCodec, encoded)
    // Text decodes alike on every engine only if it is valid UTF-8, which encoding it again proves.
    if (batch.genesis && !b4a.equals(c.encode(batchCodec, batch), encoded)) return null
    return firstProblem(batchFields, batch) ? null : batch
  } catch {
    return null
  }
}
