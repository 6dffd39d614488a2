// What a host has promised, against what its operator allows. Checking and reserving
// are one step with no await in it, so deals that arrive together cannot overdraw it.
import type { Deal } from '../../contract/hosting/deal.ts'
import { bytesOf, type Pin } from '../../contract/hosting/pin.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { byteSize, DAY_MS, grouped, SECOND_MS, span } from '../../contract/kernel/words.ts'

const GIB = 2 ** 30
/** About what a block's tree nodes and keys take, however small it is. */
export const MIN_BLOCK_BYTES = 128
/** The most that a host undertakes, unasked, to send each attestor of one deal. */
const MAX_SAMPLED_BYTES_PER_SECOND = 16_000_000

interface Limits {
  readonly capacityBytes: number
  readonly minPrice: number
  readonly maxCollateral: number | undefined
}

export interface Commitment {
  readonly cores: readonly Pin[]
  /** Set aside for growth. */
  readonly spareBytes: number
  readonly collateral: number
}

function footprint({ bytes, length }: Pin): number {
  return Math.max(bytes, length * MIN_BLOCK_BYTES)
}

/** A core that several deals pin counts once. */
function spaceFor(commitments: Iterable<Commitment>): number {
  const byCore = new Map<string, number>()
  let total = 0
  for (const { cores, spareBytes } of commitments) {
    total += spareBytes
    for (const pin of cores) byCore.set(pin.key, Math.max(byCore.get(pin.key) ?? 0, footprint(pin)))
  }
  for (const bytes of byCore.values()) total += bytes
  return total
}

function collateralOf(commitments: Iterable<Commitment>): number {
  return [...commitments].reduce((sum, { collateral }) => sum + collateral, 0)
}

export function commitmentTo(deal: Deal, cores: readonly Pin[], collateral: number): Commitment {
  return { cores, spareBytes: Math.max(0, (deal.terms.maxBytes ?? 0) - bytesOf(cores)), collateral }
}

/** Throws if a challenge's blocks could not be served before the next one opens. */
export function requireServable({ id, terms }: Deal, cores: readonly Pin[]): void {
  const total = bytesOf(cores)
  // Samples fall evenly over bytes, so each core's blocks count by its share of them.
  const blockBytes = cores.reduce(
    (sum, { bytes, length }) => sum + (bytes / (length || 1)) * (bytes / total),
    0
  )
  const sampledBytes = Math.min(total, terms.samples * blockBytes)
  if (sampledBytes <= (MAX_SAMPLED_BYTES_PER_SECOND * terms.periodMs) / SECOND_MS) return
  const message = `Deal ${id} asks for about ${byteSize(sampledBytes)} of samples every ${span(terms.periodMs)}, and this host undertakes at most ${byteSize(MAX_SAMPLED_BYTES_PER_SECOND)} a second. It needs a longer period or fewer samples.`
  throw new SuretyError('samples_too_large', message)
}

export class Budget {
  readonly limits: Limits
  readonly #commitments = new Map<number, Commitment>()

  constructor(limits: Limits) {
    this.limits = limits
  }

  get usedBytes(): number {
    return spaceFor(this.#commitments.values())
  }

  get collateral(): number {
    return collateralOf(this.#commitments.values())
  }

  get deals(): number {
    return this.#commitments.size
  }

  has(dealId: number): boolean {
    return this.#commitments.has(dealId)
  }

  /** Records what the host is bound to already, within its limits or not. */
  set(dealId: number, commitment: Commitment | undefined): void {
    if (commitment) this.#commitments.set(dealId, commitment)
    else this.#commitments.delete(dealId)
  }

  /** Throws if the commitment would take more than a limit leaves. */
  check(dealId: number, commitment: Commitment): void {
    const { capacityBytes, maxCollateral = Number.POSITIVE_INFINITY } = this.limits
    const all = [...new Map(this.#commitments).set(dealId, commitment).values()]
    const [bytes, collateral] = [spaceFor(all), collateralOf(all)]
    if (bytes > capacityBytes && bytes > this.usedBytes) {
      const message = `Deal ${dealId} would bring this host to ${byteSize(bytes)}, and --host-capacity is ${byteSize(capacityBytes)}.`
      throw new SuretyError('over_capacity', message)
    }
    if (collateral > maxCollateral && collateral > this.collateral) {
      const message = `Deal ${dealId} would bring this host's collateral to ${grouped(collateral)}, and --host-max-collateral is ${grouped(maxCollateral)}.`
      throw new SuretyError('over_max_collateral', message)
    }
  }

  reserve(dealId: number, commitment: Commitment): void {
    this.check(dealId, commitment)
    this.set(dealId, commitment)
  }

  requirePrice({ id, terms }: Deal, commitment: Commitment): void {
    const offered = (terms.price * (DAY_MS / terms.periodMs) * GIB) / spaceFor([commitment])
    if (offered >= this.limits.minPrice) return
    const message = `Deal ${id} pays ${grouped(Math.floor(offered))} for a GiB a day, and --host-min-price is ${grouped(this.limits.minPrice)}.`
    throw new SuretyError('price_too_low', message)
  }
}
