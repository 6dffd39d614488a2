// What a host has promised, against what it has and what its operator allows. No check awaits anything,
// so deals that arrive together cannot overdraw it.

import type { Pin } from '../../contract/hosting/pin.ts'
import type { Money } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import {
  byteSize,
  DAY_MS,
  exactSpan,
  GIB,
  grouped,
  MINUTE_MS,
  SECOND_MS,
  span
} from '../../contract/kernel/words.ts'
import { type Commitment, OUTAGE_MS, type Proposal, spaceFor } from './commitment.ts'

/** These hold unless the operator has set a most collateral. */
const DEFAULT_RISK = { outageShare: 0.1, lockedShare: 0.5, termMs: 366 * DAY_MS }
/** Challenges may take this much of the uplink. */
const CHALLENGE_SHARE = 0.75
/** However long the period, an attestor waits no longer for one check. */
const MAX_CHECK_MS = 3 * MINUTE_MS
/** A proof on the log has half a period, so it weighs as much as two attestors. */
const MIN_ATTESTORS = 2
/** A check opens the cores, and then asks twice for each of a few samples at a time. */
const CHECK = { openingRoundTrips: 3, roundTripsPerSample: 1 / 3, workMs: 25 }
/** Lines and machines are not always at their best. */
const LATENCY_MARGIN = 2
const REMEMBER_LATENESS_MS = 7 * DAY_MS

export interface Limits {
  readonly capacityBytes: number
  readonly minPrice: number
  readonly maxCollateral: number | undefined
  readonly maxTermMs: number | undefined
}

/** What the host has at this moment. */
export interface Means {
  /** Its balance, with all that is its own in the deals that it hosts. */
  readonly funds: number
  /** The most that its disk can hold in all. */
  readonly diskBytes: number
  /** In bytes a second. */
  readonly uplink: number
  readonly attestors: number
  /** Within which a majority of them answers. */
  readonly roundTripMs: number
}

type Measure = (commitments: readonly Commitment[]) => number

function sumOf(each: (commitment: Commitment) => number): Measure {
  return (commitments) => commitments.reduce((sum, commitment) => sum + each(commitment), 0)
}

const collateralOf = sumOf(({ collateral }) => collateral)
const outageLossOf = sumOf(({ outageLoss }) => outageLoss)
const sampledPerSecond = sumOf(({ sampledBytes, periodMs }) => (sampledBytes * SECOND_MS) / periodMs)

export class Budget {
  readonly limits: Limits
  readonly #money: Money
  readonly #commitments = new Map<number, Commitment>()
  #missed = { maxLatencyMs: 0, sampledBytes: 0, untilMs: 0 }

  constructor(limits: Limits, money: Money = grouped) {
    this.#money = money
    this.limits = limits
  }

  get usedBytes(): number {
    return spaceFor(this.#commitments.values())
  }

  get collateral(): number {
    return collateralOf([...this.#commitments.values()])
  }

  get outageLoss(): number {
    return outageLossOf([...this.#commitments.values()])
  }

  get slots(): number {
    return [...this.#commitments.values()].filter(({ collateral }) => collateral > 0).length
  }

  get coreKeys(): string[] {
    return [...this.#commitments.values()].flatMap(({ cores }) => cores.map(({ key }) => key))
  }

  get maxTermMs(): number | undefined {
    const { maxTermMs, maxCollateral } = this.limits
    return maxTermMs ?? (maxCollateral === undefined ? DEFAULT_RISK.termMs : undefined)
  }

  get(dealId: number): Commitment | undefined {
    return this.#commitments.get(dealId)
  }

  /** Records what the host is bound to, within its limits or not. */
  set(dealId: number, commitment: Commitment | undefined): void {
    if (commitment) this.#commitments.set(dealId, commitment)
    else this.#commitments.delete(dealId)
  }

  /** The space that its promises take together with these cores. */
  bytesWith(cores: readonly Pin[]): number {
    return spaceFor([...this.#commitments.values(), { cores, growthBytes: 0 }])
  }

  /** The limits that hold even for a deal that the operator asks for by name. */
  requireRoom(id: number, commitment: Commitment, { diskBytes }: Means): void {
    const { capacityBytes, maxCollateral } = this.limits
    const bytes = this.#grownTo(id, commitment, spaceFor)
    const brings = `Deal ${id} would bring this host to ${byteSize(bytes)}`
    if (bytes > capacityBytes) {
      throw new SuretyError('over_capacity', `${brings}, and --host-capacity is ${byteSize(capacityBytes)}.`)
    }
    if (bytes > diskBytes) {
      const message = `${brings}, and its disk has room for ${byteSize(diskBytes)} beside the reserve.`
      throw new SuretyError('low_disk_space', message)
    }
    const collateral = this.#grownTo(id, commitment, collateralOf)
    if (maxCollateral !== undefined && collateral > maxCollateral) {
      const message = `Deal ${id} would bring this host's collateral to ${this.#money(collateral)}, and --host-max-collateral is ${this.#money(maxCollateral)}.`
      throw new SuretyError('over_max_collateral', message)
    }
  }

  /** Every limit that holds when the host decides by itself, in a quote as before a stake. */
  requireAcceptable(deal: Proposal, commitment: Commitment, means: Means, termMs: number): void {
    this.requirePrice(deal, commitment)
    this.requireTerm(deal.id, termMs)
    this.requireRoom(deal.id, commitment, means)
    this.requireBearableRisk(deal.id, commitment, means)
    this.requireServable(deal.id, commitment, means)
    this.requireInTime(deal, commitment, means)
  }

  /** The least that a period must pay. */
  leastPrice(commitment: Commitment): number {
    const owed = BigInt(this.limits.minPrice) * BigInt(spaceFor([commitment])) * BigInt(commitment.periodMs)
    const unit = BigInt(GIB) * BigInt(DAY_MS)
    return Math.max(1, Number((owed + unit - 1n) / unit))
  }

  requirePrice({ id, terms }: Proposal, commitment: Commitment): void {
    if (terms.price >= this.leastPrice(commitment)) return
    const offered = (terms.price * (DAY_MS / terms.periodMs) * GIB) / spaceFor([commitment])
    const message = `Deal ${id} pays ${this.#money(Math.floor(offered))} for a GiB a day, and --host-min-price is ${this.#money(this.limits.minPrice)}.`
    throw new SuretyError('price_too_low', message)
  }

  requireTerm(id: number, termMs: number): void {
    const { maxTermMs = Number.POSITIVE_INFINITY } = this
    if (termMs <= maxTermMs) return
    const message = `Deal ${id} would bind this host for ${span(termMs)}, and --host-max-duration is ${exactSpan(maxTermMs)}.`
    throw new SuretyError('term_too_long', message)
  }

  requireBearableRisk(id: number, commitment: Commitment, { funds }: Means): void {
    if (this.limits.maxCollateral !== undefined) return
    const advice = `of its ${this.#money(funds)}. Give it more funds, or a limit of your own with --host-max-collateral.`
    const collateral = this.#grownTo(id, commitment, collateralOf)
    if (collateral > funds * DEFAULT_RISK.lockedShare) {
      const message = `Deal ${id} would bring this host's collateral to ${this.#money(collateral)}, which is over half ${advice}`
      throw new SuretyError('too_risky', message)
    }
    const loss = this.#grownTo(id, commitment, outageLossOf)
    if (loss > funds * DEFAULT_RISK.outageShare) {
      const message = `Deal ${id} would let an outage of ${span(OUTAGE_MS)} cost this host ${this.#money(loss)}, which is over a tenth ${advice}`
      throw new SuretyError('too_risky', message)
    }
  }

  /** Throws if a challenge could not be served in time, or all of them not before the next. */
  requireServable(id: number, commitment: Commitment, { uplink, attestors }: Means): void {
    const { sampledBytes, periodMs } = commitment
    const times = Math.max(attestors, MIN_ATTESTORS)
    const perSecond = (uplink * CHALLENGE_SHARE) / times
    const asks = `asks for about ${byteSize(sampledBytes)} of samples every ${exactSpan(periodMs)}`
    const sends = `this host can send ${byteSize(uplink)} a second`
    const isHeavier = sampledBytes > (this.get(id)?.sampledBytes ?? 0)
    if (isHeavier && sampledBytes > (perSecond * Math.min(periodMs, MAX_CHECK_MS)) / SECOND_MS) {
      const message = `Deal ${id} ${asks}, for each attestor, and ${sends}. It needs a longer period, fewer samples or smaller blocks.`
      throw new SuretyError('samples_too_large', message)
    }
    const load = this.#grownTo(id, commitment, sampledPerSecond)
    if (load > perSecond) {
      const message = `Deal ${id} ${asks}. That would bring all challenges to ${byteSize(load * times)} a second, and ${sends}.`
      throw new SuretyError('uplink_full', message)
    }
  }

  /** The estimate has proved too hopeful for this deal, so another like it must not get its first days free too. */
  noteTooSlow({ id, terms: { maxLatencyMs = 0 } }: Proposal): void {
    const sampledBytes = this.get(id)?.sampledBytes ?? 0
    this.#missed = { maxLatencyMs, sampledBytes, untilMs: Date.now() + REMEMBER_LATENESS_MS }
  }

  /** Throws if its passes would likely come too late to be paid. */
  requireInTime({ id, terms }: Proposal, { sampledBytes }: Commitment, means: Means): void {
    if (terms.maxLatencyMs === undefined || sampledBytes <= (this.get(id)?.sampledBytes ?? 0)) return
    const roundTrips = CHECK.openingRoundTrips + Math.ceil(terms.samples * CHECK.roundTripsPerSample)
    const sendingMs = (sampledBytes * SECOND_MS) / means.uplink
    const missed = this.#missed
    const isAlike = Date.now() < missed.untilMs && LATENCY_MARGIN * sampledBytes >= missed.sampledBytes
    const estimateMs = CHECK.workMs + roundTrips * means.roundTripMs + sendingMs
    const neededMs = Math.ceil(LATENCY_MARGIN * Math.max(estimateMs, isAlike ? missed.maxLatencyMs : 0))
    if (neededMs <= terms.maxLatencyMs) return
    const message = `Deal ${id} pays only for challenges served within ${grouped(terms.maxLatencyMs)} ms, and this host may need ${grouped(neededMs)}.`
    throw new SuretyError('latency_too_low', message)
  }

  /** The total with this commitment in its deal's place. Zero if that adds nothing, which no limit forbids. */
  #grownTo(id: number, commitment: Commitment, measure: Measure): number {
    const total = measure([...new Map(this.#commitments).set(id, commitment).values()])
    return total > measure([...this.#commitments.values()]) ? total : 0
  }
}
