// What the bridge's clients have spent in the last 24 hours, minute by minute.
import type { Money } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { DAY_MS, grouped, MINUTE_MS } from '../../contract/kernel/words.ts'
import type { LocalStore } from '../../protocol/index.ts'

export class Allowance {
  readonly #limit: () => number
  readonly #store: LocalStore<number>
  readonly #money: Money
  readonly #now: () => number
  /** By the end of the minute, so that nothing is forgotten early. */
  readonly #spent = new Map<number, number>()
  #written: Promise<unknown> = Promise.resolve()

  constructor(limit: () => number, store: LocalStore<number>, now: () => number, money: Money = grouped) {
    this.#money = money
    this.#limit = limit
    this.#store = store
    this.#now = now
  }

  async load(): Promise<this> {
    for await (const [minuteEndMs, amount] of this.#store.scan()) this.#spent.set(Number(minuteEndMs), amount)
    return this
  }

  get limit(): number {
    return this.#limit()
  }

  get remaining(): number {
    let remaining = this.limit
    for (const [minuteEndMs, amount] of this.#spent) if (!this.#hasLapsed(minuteEndMs)) remaining -= amount
    return Math.max(0, remaining)
  }

  /** Checks and counts in one step, so that concurrent requests see each other, and resolves once on disk. */
  async spend(amount: number): Promise<void> {
    const { remaining, limit } = this
    if (amount > remaining) {
      const left = `${this.#money(remaining)} is left of the bridge's limit of ${this.#money(limit)} in 24 hours`
      throw new SuretyError('spending_limit', `That takes ${this.#money(amount)}, and ${left}.`)
    }
    if (amount <= 0) return
    const minuteEndMs = Math.ceil(this.#now() / MINUTE_MS) * MINUTE_MS
    this.#spent.set(minuteEndMs, (this.#spent.get(minuteEndMs) ?? 0) + amount)
    const lapsed = [...this.#spent.keys()].filter((endMs) => this.#hasLapsed(endMs))
    for (const endMs of lapsed) this.#spent.delete(endMs)

    const rows = [minuteEndMs, ...lapsed].map((endMs) => [String(endMs), this.#spent.get(endMs)] as const)
    const written = this.#written.then(() => this.#store.write(rows, { durable: true }))
    this.#written = written.catch(() => {})
    await written
  }

  #hasLapsed(minuteEndMs: number): boolean {
    return minuteEndMs + DAY_MS <= this.#now()
  }
}
