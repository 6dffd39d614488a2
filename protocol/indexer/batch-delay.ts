// Several indexers send their beacon links at about the same time, and later their verdicts or votes. Each batch
// costs the log far more in acks than such a transaction does, so these wait a moment for each other.
import type { Address } from '../../contract/kernel/address.ts'
import { MAX_INDEXERS } from '../../contract/limits.ts'
import { opsByCode } from '../../contract/modules.ts'
import { isPausing } from '../async/waiting.ts'
import type { Verifier } from '../log/verifier.ts'

const MAX_WAIT_MS = 400

export class BatchDelay {
  readonly #verifier: Verifier
  readonly #senders = new Set<Address>()
  #sinceMs = 0
  /** Nobody else's transaction waits. */
  #isUrgent = false

  constructor(verifier: Verifier) {
    this.#verifier = verifier
  }

  /** For transactions that arrive in an empty mempool. */
  begin(nowMs: number): void {
    this.#senders.clear()
    this.#sinceMs = nowMs
    this.#isUrgent = false
  }

  note(txs: readonly Uint8Array[]): void {
    for (const bytes of txs) {
      if (this.#isUrgent || this.#senders.size === MAX_INDEXERS) return
      const tx = this.#verifier.inspect(bytes)?.tx
      if (tx && opsByCode.get(tx.code)?.access === 'indexer') this.#senders.add(tx.sender)
      else this.#isUrgent = true
    }
  }

  /** Until when to hold the next batch back, if at all. */
  holdUntilMs(quorum: number, nowMs: number): number | undefined {
    if (this.#isUrgent || this.#senders.size >= quorum) return undefined
    const untilMs = this.#sinceMs + MAX_WAIT_MS
    return isPausing(nowMs, this.#sinceMs, untilMs) ? untilMs : undefined
  }
}
