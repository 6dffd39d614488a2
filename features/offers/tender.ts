// Sets hosts' offers against a deal's terms: who takes it at a price, and what keeps the others out.

import { hoursServed } from '../../contract/hosting/records.ts'
import { isInRegions } from '../../contract/hosting/regions.ts'
import { hostingRules } from '../../contract/hosting/rules.ts'
import type { Address } from '../../contract/kernel/address.ts'
import type { Money } from '../../contract/kernel/denomination.ts'
import { counted, grouped } from '../../contract/kernel/words.ts'
import { collateralAt, type Enquiry } from './messages.ts'
import type { Offer } from './offers.ts'

/** Which hosts a sponsor will have. It judges that itself, from the final state. */
export interface Wishes {
  readonly sponsor: Address
  readonly hosts?: readonly Address[] | undefined
  readonly regions?: readonly string[] | undefined
  readonly minPasses?: number | undefined
  readonly maxEvictions?: number | null | undefined
  /** Those who have a vault's seal key. */
  readonly keyHolders?: readonly Address[]
}

export interface Objection {
  readonly code: string
  readonly hosts: number
  readonly text: string
}

/** Each follows "For 2 hosts, ". A host sends only the code, so no words of its own reach the sponsor. */
const REASONS = {
  price_too_low: 'the price is too low',
  over_capacity: 'the data, with its room to grow, is too large',
  low_disk_space: 'the disk is too full',
  over_max_collateral: 'the collateral is over the limit',
  insufficient_funds: 'the collateral is more than the balance',
  too_risky: 'too much is at risk',
  term_too_long: 'the "duration" is too long',
  samples_too_large: 'a challenge is too large to serve',
  uplink_full: 'the uplink is taken up',
  latency_too_low: 'the "max_latency" is too short',
  wrong_region: 'the region is none of the "regions"',
  record_too_poor: 'the record falls short of "min_passes" or "max_evictions"',
  encoder_cannot_host: 'being an encoder rules out hosting (try other "encoders")',
  former_host: 'an earlier slot in this deal has closed',
  false_data: 'the data does not match its pin',
  wrong_data: 'the data on offer is not what the deal pins',
  other_fork: 'another fork of that core is in the way',
  download_stalled: 'the data could not be fetched'
}

type Code = keyof typeof REASONS | 'declined'

/** What the sponsor can do about an objection, which depends on the terms that its command takes. */
export type Remedies = Partial<Record<Code, string>>

const LOWER_STAKE = 'try less "collateral" or a shorter "duration"'
const LIGHTER_CHECKS = 'try a longer "period" or fewer "samples"'
const REMEDIES: Remedies = {
  over_max_collateral: LOWER_STAKE,
  insufficient_funds: LOWER_STAKE,
  too_risky: 'try less "collateral", a shorter "duration" or a longer "period"',
  samples_too_large: LIGHTER_CHECKS,
  uplink_full: LIGHTER_CHECKS,
  download_stalled: 'keep its source online'
}

function known(code: string | undefined): Code {
  return code !== undefined && Object.hasOwn(REASONS, code) ? (code as Code) : 'declined'
}

export class Tender {
  /** Those of the hosts that the deal is open to. */
  readonly offers: readonly Offer[]
  readonly money: Money
  readonly #enquiry: Enquiry
  readonly #wishes: Wishes
  readonly #barred: ReadonlySet<Address>

  /** `barred`: former hosts of the deal that will not stake again. */
  constructor(
    enquiry: Enquiry,
    wishes: Wishes,
    offers: readonly Offer[],
    barred: ReadonlySet<Address> = new Set(),
    money: Money = grouped
  ) {
    this.money = money
    const { sponsor, hosts = [] } = wishes
    this.offers = offers.filter(
      ({ host }) => host !== sponsor && (hosts.length === 0 || hosts.includes(host))
    )
    this.#enquiry = enquiry
    this.#wishes = wishes
    this.#barred = barred
  }

  without(hosts: readonly Address[]): Tender {
    const offers = this.offers.filter(({ host }) => !hosts.includes(host))
    return new Tender(this.#enquiry, this.#wishes, offers, this.#barred, this.money)
  }

  takersAt(price: number): Offer[] {
    return this.offers.filter((offer) => !this.#objectionOf(offer, price))
  }

  /** The least price at which that many hosts take it. */
  leastPrice(count: number): number | undefined {
    return this.#asks().find((price) => this.takersAt(price).length >= count)
  }

  /** The least of the prices at which most hosts take it. */
  bestPrice(): number {
    const most = Math.max(0, ...this.#asks().map((price) => this.takersAt(price).length))
    return this.leastPrice(most) ?? 1
  }

  objectionsAt(price: number, remedies = REMEDIES): Objection[] {
    const byCode = new Map<Code, Offer[]>()
    for (const offer of this.offers) {
      const code = this.#objectionOf(offer, price)
      if (code) byCode.set(code, [...(byCode.get(code) ?? []), offer])
    }
    return [...byCode]
      .sort(([a, some], [b, others]) => others.length - some.length || (a < b ? -1 : 1))
      .map(([code, offers]) => {
        const reason = code === 'declined' ? 'something else stands in the way' : REASONS[code]
        const lowest = Math.min(...offers.map(({ least = 1 }) => least))
        const hint = code === 'price_too_low' ? `the lowest ask is ${this.money(lowest)}` : remedies[code]
        const text = `For ${counted(offers.length, 'host')}, ${reason}${hint ? ` (${hint})` : ''}.`
        return { code, hosts: offers.length, text }
      })
  }

  #asks(): number[] {
    return [...new Set(this.offers.flatMap(({ least }) => least ?? []))].sort((a, b) => a - b)
  }

  #objectionOf(offer: Offer, price: number): Code | undefined {
    const { least, most = Number.POSITIVE_INFINITY } = offer
    if (this.#barred.has(offer.host)) return 'former_host'
    if (this.#wishes.keyHolders?.includes(offer.host)) return 'encoder_cannot_host'
    if (!isInRegions(offer.region, this.#wishes.regions)) return 'wrong_region'
    if (!this.#hasRecord(offer)) return 'record_too_poor'
    if (least === undefined || price > most) return known(offer.objection)
    if (price < least) return 'price_too_low'
    return collateralAt(this.#enquiry, price) > offer.credits ? 'insufficient_funds' : undefined
  }

  #hasRecord({ record }: Offer): boolean {
    const { minPasses = 0, maxEvictions } = this.#wishes
    const passes = hostingRules(this.#enquiry.rules).asksForHoursServed ? hoursServed(record) : record.passes
    return passes >= minPasses && record.evictions <= (maxEvictions ?? Number.POSITIVE_INFINITY)
  }
}
