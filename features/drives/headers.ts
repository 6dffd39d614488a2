// What a core's first block says of the core, also to somebody who lacks its secret.
import b4a from 'b4a'

const BEE_PREFIX = b4a.from('\n\bhyperbee')

/** A drive's first block. The oldest drives add the key of their blobs to it, and encryption adds padding. */
export const HEADER_BYTES = { drive: 12, blobsKey: 34, encryption: 8 }

export function isBeeHeader(block: Uint8Array): boolean {
  return b4a.equals(block.subarray(0, BEE_PREFIX.length), BEE_PREFIX)
}
