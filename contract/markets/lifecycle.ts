// Moving a market from state to state. Each state has one deadline, and so a market has one timer.
import type { Context } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { emit } from './catalog.ts'
import { covers } from './cover.ts'
import { duties, type Market, markets } from './market.ts'

export const deadline = new Timer('market_deadline')

/** When the present state ends by itself. Undefined for a market that is settled. */
export function dueOf(market: Market): number | undefined {
  if (market.state === 'open') return market.closesAtMs
  if (market.state === 'closed') return market.resolveByMs
  return market.ruling ? undefined : (market.dispute ?? market.proposal)?.untilMs
}

/** Stores a market, and keeps its timer and the lists that it is on in step. */
export function save(ctx: Context, market: Market, before?: Market): Market {
  const { id, cover } = market
  markets.put(ctx, id, market)

  const [wasDueMs, dueMs] = [before && dueOf(before), dueOf(market)]
  if (wasDueMs !== undefined) deadline.clear(ctx, wasDueMs, id)
  if (dueMs !== undefined) deadline.set(ctx, dueMs, id)

  const decider = market.oracle ?? 'feed'
  if (cover) {
    if (market.ruling) covers.delete(ctx, [cover.hostingId, id])
    else if (!before) covers.put(ctx, [cover.hostingId, id], id)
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
export function close(ctx: Context, market: Market): Market {
  if (market.state !== 'open') return market
  emit(ctx, 'staking_closed', { market_id: String(market.id) })
  const closesAtMs = Math.min(market.closesAtMs, ctx.clock.nowMs)
  return save(ctx, { ...market, state: 'closed', closesAtMs }, market)
}
