// Tells a sponsor at which prices this host would take its terms, by the very checks that come before a stake.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { within } from '../../protocol/index.ts'
import { type Bid, collateralAt, type Enquiry, tagOf } from '../offers/messages.ts'
import type { Bidding } from '../offers/offers.ts'
import type { Budget, Means } from './budget.ts'
import { type Accepted, commitmentTo } from './commitment.ts'
import type { Copies } from './copies.ts'
import type { Reconciler } from './reconciler.ts'
import type { Resources, Slots } from './slots.ts'

/** A first measurement of a slow line takes longer than a sponsor waits. */
const MEASURING_MS = SECOND_MS

interface Host {
  readonly copies: Copies
  readonly reconciler: Reconciler
  resume(): Promise<void>
}

/** The highest number from `low` to `high` for which `holds`, given that it holds for `low`. */
function highest(low: number, high: number, holds: (number: number) => boolean): number {
  if (holds(high)) return high
  let [good, bad] = [low, high]
  while (bad - good > 1) {
    const middle = good + Math.floor((bad - good) / 2)
    if (holds(middle)) good = middle
    else bad = middle
  }
  return good
}

export function pricesFor(
  budget: Budget,
  means: Means,
  enquiry: Enquiry,
  accepted?: Accepted
): Pick<Bid, 'least' | 'most' | 'objection'> {
  const { dealId: id = 0, periods, periodMs, maxBytes = null } = enquiry
  const keys = new Map<string | undefined, string>(budget.coreKeys.map((key) => [tagOf(key), key]))
  const cores = enquiry.cores.map(({ tag, ...size }, at) => ({ ...size, key: keys.get(tag) ?? String(at) }))
  const draft = (price: number) => {
    const deal = { id, terms: { ...enquiry, maxBytes, price } }
    const collateral = collateralAt(enquiry, price)
    return { deal, commitment: commitmentTo(deal, cores, collateral, { blockBytes: accepted?.blockBytes }) }
  }
  const objectionAt = (price: number) => {
    const { deal, commitment } = draft(price)
    try {
      budget.requireAcceptable(deal, commitment, means, periods * periodMs)
      return undefined
    } catch (error) {
      if (error instanceof SuretyError) return error.code
      throw error
    }
  }

  const least = Math.min(budget.leastPrice(draft(1).commitment), MAX_AMOUNT)
  const objection = objectionAt(least)
  if (objection) return { objection }
  const most = highest(least, MAX_AMOUNT, (price) => !objectionAt(price))
  return { least, most, objection: objectionAt(most + 1) }
}

export class Bidder implements Bidding {
  readonly #resources: Resources
  readonly #slots: Slots
  readonly #host: Host

  constructor(resources: Resources, slots: Slots, host: Host) {
    this.#resources = resources
    this.#slots = slots
    this.#host = host
  }

  async bid(enquiry: Enquiry | undefined): Promise<Bid> {
    const { budget, uplink, region } = this.#resources
    const { copies, reconciler } = this.#host
    await this.#host.resume()
    if (enquiry) await within(MEASURING_MS, uplink.refresh())
    const means = await this.#slots.means()
    const { capacityBytes, minPrice } = budget.limits
    const freeBytes = Math.max(0, Math.floor(Math.min(capacityBytes, means.diskBytes) - budget.usedBytes))
    const standing = { minPrice, freeBytes, region }
    if (!enquiry) return standing

    const { dealId = 0 } = enquiry
    const objection = reconciler.troubleWith(dealId)
    return {
      ...standing,
      ...(objection ? { objection } : pricesFor(budget, means, enquiry, copies.get(dealId)))
    }
  }
}
