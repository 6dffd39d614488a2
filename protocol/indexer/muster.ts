// Several indexers send their beacon links at about the same time, and later their verdicts. Each batch costs
// the log far more in acks than such a transaction does, so these wait a moment for each other.
import type { Address } from '../../contract/kernel/address.ts'
import { opsByCode } from '../../contract/modules.ts'
import type { Verifier } from '../log/verifier.ts'

const MAX_WAIT_MS = 400

export class Muster {
  readonly #verifier: Verifier
  readonly #senders = new Set<Address>()
  #sinceMs = 0
  /** Nobody else's transaction waits. */
  #isUrgent = false

  constructor(verifier: Verifier) {
    this.#verifier = verifier
  }

  note(txs: readonly Uint8Array[], nowMs: number): void {
    if (this.#senders.size === 0) this.#sinceMs = nowMs
    for (const bytes of txs) {
      if (this.#isUrgent) return
      const tx = this.#verifier.inspect(bytes)?.tx
      if (tx && opsByCode.get(tx.code)?.access === 'indexer') this.#senders.add(tx.sender)
      else this.#isUrgent = true
    }
  }

  /** Until when to hold the next batch back. Undefined ends the muster. */
  holdUntilMs(quorum: number, nowMs: number): number | undefined {
    const untilMs = this.#sinceMs + MAX_WAIT_MS
    const lacksSome = this.#senders.size > 0 && this.#senders.size < quorum
    if (lacksSome && !this.#isUrgent && nowMs >= this.#sinceMs && nowMs < untilMs) return untilMs
    this.#senders.clear()
    this.#isUrgent = false
    return undefined
  }
}
