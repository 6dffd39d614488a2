// Keeps a slot's collateral safe: answers for it on the log, and finds and mends damage.
// Neither waits for the other, or for anything else that is happening to the deal.
import { counted, DAY_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { KeyedQueue, messageOf, type Node, pause, Semaphore } from '../../protocol/index.ts'
import { type Prover, proveDeal } from './prove.ts'
import type { Slots } from './slots.ts'

/** How often a copy is read through: as a matter of course, and while attestors are not being served. */
const ROUTINE_MS = 7 * DAY_MS
const IN_DOUBT_MS = 10 * MINUTE_MS
const ROUTINE_CHECKS_AT_ONCE = 2
/** Each holds a few transactions' worth of blocks in memory. */
const ANSWERS_AT_ONCE = 16
const PROVE_AGAIN_MS = SECOND_MS

export class Scrubber {
  readonly #node: Node
  readonly #prover: Prover
  readonly #slots: Slots
  readonly #proving = new KeyedQueue<number>()
  readonly #mending = new KeyedQueue<number>()
  readonly #routine = new Semaphore(ROUTINE_CHECKS_AT_ONCE)
  readonly #answers = new Semaphore(ANSWERS_AT_ONCE)
  readonly #checkedAtMs = new Map<number, number>()
  readonly #doubtedAtMs = new Map<number, number>()

  constructor(prover: Prover, slots: Slots) {
    this.#node = prover.node
    this.#prover = prover
    this.#slots = slots
  }

  /** The copy has just been checked in full. */
  trust(dealId: number): void {
    this.#checkedAtMs.set(dealId, this.#node.now())
  }

  forget(dealId: number): void {
    this.#checkedAtMs.delete(dealId)
    this.#doubtedAtMs.delete(dealId)
  }

  /** Does whatever is due. */
  look(dealId: number): void {
    this.#prove(dealId)
    if (this.#isDue(this.#checkedAtMs, dealId, ROUTINE_MS)) this.#routine.run(() => this.#mend(dealId))
  }

  /** The attestors were not served. */
  defend(dealId: number): void {
    this.#prove(dealId)
    if (this.#isDue(this.#doubtedAtMs, dealId, IN_DOUBT_MS)) this.#mend(dealId)
  }

  #isDue(lastAtMs: Map<number, number>, dealId: number, intervalMs: number): boolean {
    if (this.#node.now() < (lastAtMs.get(dealId) ?? 0) + intervalMs) return false
    lastAtMs.set(dealId, this.#node.now())
    return true
  }

  #prove(dealId: number): void {
    this.#proving.nudge(dealId, async () => {
      for (; !this.#node.isClosing; await pause(PROVE_AGAIN_MS)) {
        try {
          if (await proveDeal(this.#prover, this.#answers, dealId)) return
          this.#mend(dealId)
        } catch (error) {
          this.#warn(`cannot prove deal ${dealId}`, error)
        }
      }
    })
  }

  async #mend(dealId: number): Promise<void> {
    const mend = async () => {
      const blocks = await this.#slots.mend(dealId)
      if (blocks === 0) return
      const text = `Fetched ${counted(blocks, 'damaged or missing block')} of deal ${dealId} again.`
      this.#node.notify({ type: 'host_mended', hosting_id: String(dealId), blocks, text })
    }
    await this.#mending.nudge(dealId, mend).catch((error) => {
      // The next look tries again.
      this.#checkedAtMs.delete(dealId)
      this.#warn(`cannot mend the copy of deal ${dealId}`, error)
    })
  }

  #warn(what: string, error: unknown): void {
    if (!this.#node.isClosing) this.#node.log.warn(`hoster: ${what}: ${messageOf(error)}`)
  }
}
