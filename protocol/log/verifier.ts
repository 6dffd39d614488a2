import b4a from 'b4a'
import { openTransaction, type Transaction } from '../../contract/transaction.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'

const REMEMBERED_TXS = 16_384
const MAX_REMEMBERED_BYTES = 1024

/**
 * `openTransaction`, remembered by a transaction's exact bytes, so that a node checks a signature once
 * though it meets the transaction at its door and again in the log. Forgetting changes no answer.
 */
export class Verifier {
  readonly subnetKey: Uint8Array
  readonly #opened = new Cache<string, Transaction>({ maxSize: REMEMBERED_TXS })

  constructor(subnetKey: Uint8Array) {
    this.subnetKey = subnetKey
  }

  open(bytes: Uint8Array): Transaction | null {
    if (bytes.length > MAX_REMEMBERED_BYTES) return openTransaction(this.subnetKey, bytes)
    const key = b4a.toString(bytes, 'latin1')
    const known = this.#opened.get(key)
    if (known) return known
    // A copy, so that the cache does not keep a whole network buffer alive.
    const tx = openTransaction(this.subnetKey, b4a.from(bytes))
    if (tx) this.#opened.set(key, tx)
    return tx
  }

  async openAll(txs: readonly Uint8Array[]): Promise<(Transaction | null)[]> {
    return txs.map((bytes) => this.open(bytes))
  }
}
