// Moving a market from state to state. Each state has one deadline, so one timer serves them all.
import type { Context } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { emit } from './catalog.ts'
import { covers } from './cover.ts'
import { type Cover, duties, type Market, markets } from './market.ts'

export const deadline = new Timer('market_deadline')
export const coverEnd = new Timer('market_cover_end')

/** When the present state ends by itself. Undefined for a market that is settled, or waits for its deal. */
export function dueOf(market: Market): number | undefined {
  if (market.state === 'open') return market.closesAtMs
  if (market.state === 'closed') return market.cover ? undefined : market.resolveByMs
  return market.ruling ? undefined : (market.dispute ?? market.proposal)?.untilMs
}

function saveCover(
  ctx: Context,
  { id, ruling, resolveByMs }: Market,
  { hostingId }: Cover,
  isNew: boolean
): void {
  // Just before the end, when hosts that did not sign up to an extension leave: that lapse is not covered.
  const lastMs = resolveByMs - 1
  if (isNew) {
    covers.put(ctx, [hostingId, id], id)
    coverEnd.set(ctx, lastMs, id)
  } else if (ruling) {
    covers.delete(ctx, [hostingId, id])
    coverEnd.clear(ctx, lastMs, id)
  }
}

/** Stores a market, and keeps its timer and the lists that it is on in step. */
export function saveMarket(ctx: Context, market: Market, before?: Market): Market {
  const { id, cover } = market
  markets.put(ctx, [id, 'terms'], market)

  const [wasDueMs, dueMs] = [before && dueOf(before), dueOf(market)]
  if (wasDueMs !== undefined) deadline.clear(ctx, wasDueMs, id)
  if (dueMs !== undefined) deadline.set(ctx, dueMs, id)

  const decider = market.oracle ?? 'feed'
  if (cover) {
    saveCover(ctx, market, cover, before === undefined)
  } else if (market.state === 'closed') {
    duties.put(ctx, [decider, id], {
      marketId: id,
      closedAtMs: market.closesAtMs,
      resolveByMs: market.resolveByMs
    })
  } else if (before?.state === 'closed') {
    duties.delete(ctx, [decider, id])
  }
  return market
}

/** Ends staking, unless it has ended. */
export function closeStaking(ctx: Context, market: Market): Market {
  if (market.state !== 'open') return market
  emit(ctx, 'staking_closed', { market_id: String(market.id) })
  const closesAtMs = Math.min(market.closesAtMs, ctx.clock.nowMs)
  return saveMarket(ctx, { ...market, state: 'closed', closesAtMs }, market)
}
