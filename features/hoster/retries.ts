// When to try again what has failed, and what the operator hears of it.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { HOUR_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { messageOf, type Node } from '../../protocol/index.ts'

const FIRST_RETRY_MS = SECOND_MS
const LAST_RETRY_MS = HOUR_MS

/** The deal is not for this host, or has moved on: no news, and no reason to wait. */
const UNREMARKABLE = new Set([
  'already_hosting',
  'already_leaving',
  'closed',
  'deal_changed',
  'encoder_cannot_host',
  'former_host',
  'hosting_ended',
  'no_free_slot',
  'not_authorized',
  'not_hosting',
  'nothing_to_accept',
  'own_deal',
  'record_too_poor',
  'wrong_region'
])

/** Found without any download, so it costs nothing to look again whenever something changes. */
const LIMITS = new Set([
  'insufficient_funds',
  'latency_too_low',
  'low_disk_space',
  'not_admitted',
  'over_capacity',
  'over_max_collateral',
  'price_too_low',
  'samples_too_large',
  'term_too_long',
  'too_risky',
  'uplink_full'
])

export type Task = 'take' | 'grow' | 'extend'

const FAILED: Record<Task, string> = {
  take: 'Not hosting deal',
  grow: 'Not accepting the new version of deal',
  extend: 'Not consenting to the extension of deal'
}

interface Failure {
  readonly version: number
  readonly code: string
  readonly failures: number
  /** Set until it is time to try again. */
  timer: ReturnType<typeof setTimeout> | undefined
}

export class Retries {
  readonly #node: Node
  readonly #retry: (dealId: number) => void
  readonly #byDeal = new Map<number, Map<Task, Failure>>()

  constructor(node: Node, retry: (dealId: number) => void) {
    this.#node = node
    this.#retry = retry
  }

  limitedDeals(): number[] {
    const isLimited = (byTask: Map<Task, Failure>) =>
      [...byTask.values()].some(({ code }) => LIMITS.has(code))
    return [...this.#byDeal].filter(([, byTask]) => isLimited(byTask)).map(([dealId]) => dealId)
  }

  /** Why the latest attempt to take the deal failed, if it was not for its terms. */
  troubleWith(dealId: number): string | undefined {
    const { code } = this.#byDeal.get(dealId)?.get('take') ?? {}
    return code === undefined || UNREMARKABLE.has(code) || LIMITS.has(code) ? undefined : code
  }

  /** Runs the task unless it is too soon after a failure. A new version of the deal starts afresh. */
  async attempt(
    deal: { id: number; version: number },
    task: Task,
    work: (failures: number) => Promise<unknown>
  ) {
    const last = this.#byDeal.get(deal.id)?.get(task)
    const isSame = last?.version === deal.version
    if (isSame && (last.timer || last.code === 'false_data')) return
    clearTimeout(last?.timer)
    const failures = last?.failures ?? 0
    try {
      await work(failures)
      this.#byDeal.get(deal.id)?.delete(task)
    } catch (error) {
      const code = error instanceof SuretyError ? error.code : 'node_failed'
      if (this.#node.isClosing) return
      const isFree = UNREMARKABLE.has(code) || LIMITS.has(code)
      const failure: Failure = {
        version: deal.version,
        code,
        failures: failures + (isFree ? 0 : 1),
        timer: undefined
      }
      this.#byDeal.set(deal.id, (this.#byDeal.get(deal.id) ?? new Map()).set(task, failure))
      if (!isFree) this.#retryLater(deal.id, failure, failures)
      if (code === last?.code || UNREMARKABLE.has(code)) return
      const text = `${FAILED[task]} ${deal.id}. ${messageOf(error)}`
      this.#node.notify({ type: 'host_setback', hosting_id: String(deal.id), task, code, text })
    }
  }

  forget(dealId: number): void {
    for (const { timer } of this.#byDeal.get(dealId)?.values() ?? []) clearTimeout(timer)
    this.#byDeal.delete(dealId)
  }

  close(): void {
    for (const dealId of this.#byDeal.keys()) this.forget(dealId)
  }

  #retryLater(dealId: number, failure: Failure, doublings: number): void {
    const retry = () => {
      failure.timer = undefined
      this.#retry(dealId)
    }
    failure.timer = setTimeout(retry, Math.min(FIRST_RETRY_MS * 2 ** doublings, LAST_RETRY_MS))
  }
}
