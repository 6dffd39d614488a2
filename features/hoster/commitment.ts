// What one deal asks of a host: space, money, and a share of its uplink.
import { type Deal, PRICES_PER_MISS, type Terms } from '../../contract/hosting/deal.ts'
import { bytesOf, type Pin } from '../../contract/hosting/pin.ts'
import { rulesOf } from '../../contract/hosting/rules.ts'
import { SECRET_SAMPLES } from '../../contract/hosting/samples.ts'
import { needOf } from '../../contract/hosting/vault.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'

/** About what a block's tree nodes and keys take, however small it is. */
export const MIN_BLOCK_BYTES = 128
export const OUTAGE_MS = 6 * HOUR_MS

export type CoreSize = Pick<Pin, 'key' | 'bytes' | 'length'>

/** As much of a deal as a host's limits depend on. A sponsor that asks for offers has no more than this. */
export interface Proposal {
  /** Zero if the deal is yet to be made. */
  readonly id: number
  readonly terms: Pick<
    Terms,
    'price' | 'periodMs' | 'samples' | 'maxMisses' | 'maxBytes' | 'maxLatencyMs' | 'rules' | 'vault'
  >
}

export interface Commitment {
  readonly cores: readonly CoreSize[]
  /** Set aside for growth. */
  readonly growthBytes: number
  readonly collateral: number
  /** The most of that which an outage of `OUTAGE_MS` could take. */
  readonly outageLoss: number
  /** What each attestor fetches in each period. */
  readonly sampledBytes: number
  readonly periodMs: number
}

/** What a host has learnt of a deal, or has agreed to, beyond what the log says. */
export interface Accepted {
  /** The deal's `max_bytes` when the host took it on. */
  readonly maxBytes?: number | null
  /** The real size of the block that a sample falls in, on average. */
  readonly blockBytes?: number
}

/** A core that several deals pin counts once. */
export function spaceFor(uses: Iterable<Pick<Commitment, 'cores' | 'growthBytes'>>): number {
  const byCore = new Map<string, number>()
  let total = 0
  for (const { cores, growthBytes } of uses) {
    total += growthBytes
    for (const { key, bytes, length } of cores) {
      byCore.set(key, Math.max(byCore.get(key) ?? 0, bytes, length * MIN_BLOCK_BYTES))
    }
  }
  for (const bytes of byCore.values()) total += bytes
  return total
}

/** The least that `blockBytes` can be. Samples fall evenly over bytes, so each core counts by its share of them. */
export function meanBlockBytes(cores: readonly CoreSize[]): number {
  const total = bytesOf(cores)
  return cores.reduce((sum, { bytes, length }) => sum + (bytes / length) * (bytes / total), 0)
}

function outageLoss(deal: Proposal, collateral: number): number {
  const { periodMs, maxMisses, price } = deal.terms
  const periods = Math.ceil(OUTAGE_MS / periodMs) + 1
  // Otherwise the sponsor can add a challenge to each period.
  const misses = rulesOf(deal).chargesOneMissPerPeriod ? periods : 2 * periods
  return misses >= maxMisses ? collateral : Math.min(collateral, misses * PRICES_PER_MISS * price)
}

export function commitmentTo(
  deal: Proposal,
  cores: readonly CoreSize[],
  collateral: number,
  { maxBytes = deal.terms.maxBytes, blockBytes = 0 }: Accepted = {}
): Commitment {
  const { samples, periodMs } = deal.terms
  const bytes = bytesOf(cores)
  const mostBytes = Math.ceil(Math.min(maxBytes ?? 0, deal.terms.maxBytes ?? 0) / needOf(deal.terms))
  return {
    cores,
    growthBytes: Math.max(0, mostBytes - bytes),
    collateral,
    outageLoss: outageLoss(deal, collateral),
    sampledBytes: Math.min(bytes, (samples + SECRET_SAMPLES) * Math.max(blockBytes, meanBlockBytes(cores))),
    periodMs
  }
}

/** For a copy that is kept without a slot. */
export function spaceOnly({ terms }: Deal, cores: readonly Pin[]): Commitment {
  return { cores, growthBytes: 0, collateral: 0, outageLoss: 0, sampledBytes: 0, periodMs: terms.periodMs }
}
