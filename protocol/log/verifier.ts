import b4a from 'b4a'
import { decodeTransaction, type Transaction, type Unverified } from '../../contract/transaction.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { verifyAll } from '../../runtime/signatures.ts'

const REMEMBERED_TXS = 8192
const MAX_REMEMBERED_BYTES = 1024

/** Bytes that are shaped like a transaction. */
export interface Inspected {
  readonly bytes: Uint8Array
  readonly tx: Transaction
  /** What is still to be checked; undefined if these very bytes have passed before. */
  readonly unverified: Unverified | undefined
}

interface Signed {
  readonly bytes: Uint8Array
  readonly tx: Transaction
}

/** 30 bits of the signature. Two that share them only push each other out. */
function keyOf(bytes: Uint8Array): number {
  let key = 0
  for (let at = 32; at < 36; at++) key = (key << 8) | (bytes[at] ?? 0)
  return key >>> 2
}

/**
 * `openTransaction` in bulk, remembered by a transaction's exact bytes, so that a node checks a signature
 * once though it meets the transaction at its door and again in the log. Forgetting changes no answer.
 */
export class Verifier {
  readonly subnetKey: Uint8Array
  readonly #signed = new Cache<number, Signed>({ maxSize: REMEMBERED_TXS })

  constructor(subnetKey: Uint8Array) {
    this.subnetKey = subnetKey
  }

  /** The cheap half, which is enough to drop most of what is unwanted. */
  inspect(bytes: Uint8Array): Inspected | null {
    const isSmall = bytes.length <= MAX_REMEMBERED_BYTES
    const known = isSmall && this.#signed.get(keyOf(bytes))
    if (known && b4a.equals(known.bytes, bytes))
      return { bytes: known.bytes, tx: known.tx, unverified: undefined }
    // A copy, so that what we remember keeps no network buffer alive, and nobody can change it.
    const own = isSmall ? b4a.from(bytes) : bytes
    const unverified = decodeTransaction(this.subnetKey, own)
    return unverified && { bytes: own, tx: unverified.tx, unverified }
  }

  /** Each one's transaction if its sender signed it, else null. */
  async verify(items: readonly (Inspected | null)[]): Promise<(Transaction | null)[]> {
    const verdicts = await verifyAll(items.flatMap((item) => item?.unverified ?? []))
    let checked = 0
    return items.map((item) => {
      if (!item?.unverified) return item?.tx ?? null
      if (!verdicts[checked++]) return null
      const { bytes, tx } = item
      if (bytes.length <= MAX_REMEMBERED_BYTES) this.#signed.set(keyOf(bytes), { bytes, tx })
      return tx
    })
  }

  openAll(txs: readonly Uint8Array[]): Promise<(Transaction | null)[]> {
    return this.verify(txs.map((bytes) => this.inspect(bytes)))
  }
}
