// What insurance markets may know of a deal.
import type { Reading } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { findChallenge, slotsOwingProof } from './challenge.ts'
import {
  type Deal,
  endOf,
  findDeal,
  lapses,
  PRICES_PER_MISS,
  type ShardTimes,
  startOfPeriod
} from './deal.ts'
import { hasPassed, type Slot } from './slot.ts'
import { suffice } from './vault.ts'

export interface Survival {
  readonly state: 'running' | 'ended' | 'cancelled'
  readonly endsAtMs: number
  /** Whether a slot is `stored` now. Here and below, a vault takes `need` of them for one. */
  readonly isStored: boolean
  /** Whether one would still be, if every open check were missed. */
  readonly isSecure: boolean
  /** Whether a stored slot answered its latest settled challenge. */
  readonly isHealthy: boolean
  /** The latest end of a term that a host served out in such health; 0 if there is none. */
  readonly keptUntilMs: number
  /** The oldest challenge that is not settled: when its period began, and when it is next looked at. */
  readonly oldestChallenge?: { readonly periodStartMs: number; readonly dueMs: number }
  readonly lapses: number
}

/** Set, due at once and with the deal's id, when an insured deal lapses, ends or is cancelled. Markets handle it. */
export const survivalChanged = new Timer('deal_survival')

function outlastsOpenChecks({ terms }: Deal, { openChecks, missesInRow, collateral }: Slot): boolean {
  return missesInRow + openChecks < terms.maxMisses && openChecks * PRICES_PER_MISS * terms.price < collateral
}

/** Until when enough of the data was held: by hosts that served out their terms, beside these, which still hold it. */
export function heldUntilMs(deal: Deal, time: keyof ShardTimes, present: readonly Slot[]): number {
  if (!deal.terms.vault) return deal[time] ?? 0
  const untilMs = deal.unbilled.map((_, shard) =>
    present.some(({ replica }) => replica === shard) ? endOf(deal) : (deal.shardTimes?.[shard]?.[time] ?? 0)
  )
  return untilMs.sort((a, b) => b - a)[deal.terms.vault.need - 1] ?? 0
}

export async function survivalOf(ctx: Reading, hostingId: number): Promise<Survival | undefined> {
  const deal = await findDeal(ctx, hostingId)
  if (!deal) return undefined
  // The last challenges may still evict a host.
  const state = deal.phase === 'closing' ? 'running' : deal.phase
  const stored = deal.slots.filter(hasPassed)
  const isSecure = suffice(
    deal,
    stored.filter((slot) => outlastsOpenChecks(deal, slot))
  )
  const healthy = stored.filter(({ missesInRow }) => missesInRow === 0)
  const [oldestId] = deal.challenges
  const oldest = oldestId === undefined ? undefined : await findChallenge(ctx, oldestId)
  return {
    state,
    endsAtMs: endOf(deal),
    isStored: suffice(deal, stored),
    isSecure,
    isHealthy: suffice(deal, healthy),
    keptUntilMs: heldUntilMs(deal, 'keptUntilMs', healthy),
    ...(oldest?.dueMs && {
      oldestChallenge: { periodStartMs: startOfPeriod(deal, oldest.period), dueMs: oldest.dueMs }
    }),
    lapses: deal.lapses
  }
}

/** It has stored slots, but too many have missed their latest challenge or owe a proof: they may be down, or lost. */
export async function isInDoubt(ctx: Reading, deal: Deal): Promise<boolean> {
  const stored = deal.slots.filter(hasPassed)
  const owing = await slotsOwingProof(ctx, deal)
  const answering = stored.filter(({ id, missesInRow }) => missesInRow === 0 && !owing.has(id))
  return suffice(deal, stored) && !suffice(deal, answering)
}

/** Until when hosts had served out their terms when the deal lapsed for the n-th time. Undefined if it has not. */
export function servedUntilLapse(
  ctx: Reading,
  hostingId: number,
  lapse: number
): Promise<number | undefined> {
  return lapses.get(ctx, [hostingId, lapse])
}
