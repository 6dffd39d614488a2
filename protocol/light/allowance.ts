// Light nodes choose what a full node reads for them, and an indexer has other work. Costs are in microseconds.
import type { Address } from '../../contract/kernel/address.ts'
import { TokenBucket } from '../async/waiting.ts'
import { FairLimit } from '../net/fair-limit.ts'

/** Each has this to itself, which is enough to join and to trade. */
const OWN = { burst: 50_000, perSecond: 500 }
/** Those who want more share a quarter of a core. */
const SHARED_PER_SECOND = 250_000
/** A debt is paid in parts, since the shared limit never has room for a large one. */
const PART = 10_000

export const sharedLimit = () => new FairLimit<Address>(SHARED_PER_SECOND)

/** What a read costs is known only afterwards, so it is the next one that waits. */
export class Allowance {
  readonly #own = new TokenBucket(OWN)
  readonly #shared: FairLimit<Address>
  readonly #address: Address
  #debt = 0

  constructor(shared: FairLimit<Address>, address: Address) {
    this.#shared = shared
    this.#address = address
  }

  charge(cost: number): void {
    this.#debt += Math.ceil(cost)
  }

  /** Pays what it can. True if nothing is owed then. */
  settle(): boolean {
    while (this.#debt > 0) {
      const part = Math.min(this.#debt, PART)
      if (!this.#own.take(part) && !this.#shared.take(part, [this.#address])) return false
      this.#debt -= part
    }
    return true
  }
}
