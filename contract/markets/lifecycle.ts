// Moving a market from state to state. Each state has one deadline, so one timer serves them all.
import type { Context } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { emit } from './catalog.ts'
import { covers } from './cover.ts'
import { type Actor, type Cover, type Duty, duties, type Market, markets } from './market.ts'
import { marketRules } from './rules.ts'

export const deadline = new Timer('market_deadline')
export const coverEnd = new Timer('market_cover_end')
/** What a timer that may settle a market takes of a batch. Markets are free, and transactions wait behind them. */
export const SETTLEMENT_WEIGHT = 4

/** When the present state ends by itself. Undefined for a market that is settled, or waits for its deal. */
export function dueOf(market: Market): number | undefined {
  if (market.state === 'open') return market.closesAtMs
  if (market.state === 'closed') return market.cover ? undefined : (market.openUntilMs ?? market.resolveByMs)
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

/** Whom the market waits for. */
function actorOf(ctx: Context, { state, cover, oracle, openUntilMs }: Market): Actor | undefined {
  if (state === 'closed' && openUntilMs === undefined) return cover ? undefined : (oracle ?? 'feed')
  if (!marketRules(ctx.rules).listsAllDuties) return undefined
  if (state === 'disputed') return 'voters'
  return state === 'closed' || state === 'proposed' ? 'traders' : undefined
}

function dutyOf(market: Market): Duty {
  const { id: marketId, closesAtMs, resolveByMs, disputeWindowMs } = market
  const untilMs = (market.dispute ?? market.proposal)?.untilMs ?? market.openUntilMs
  if (untilMs === undefined) return { marketId, closedAtMs: closesAtMs, resolveByMs }
  return { marketId, closedAtMs: untilMs - disputeWindowMs, resolveByMs: untilMs }
}

/** Stores a market, and keeps its timer and the lists that it is on in step. */
export function saveMarket(ctx: Context, market: Market, before?: Market): Market {
  const { id, cover } = market
  markets.put(ctx, [id, 'terms'], market)

  deadline.move(ctx, id, before && dueOf(before), dueOf(market))

  const [lastActor, actor] = [before && actorOf(ctx, before), actorOf(ctx, market)]
  if (lastActor !== undefined) duties.delete(ctx, [lastActor, id])
  if (actor !== undefined) duties.put(ctx, [actor, id], dutyOf(market))
  if (cover) saveCover(ctx, market, cover, before === undefined)
  return market
}

/** Ends staking, unless it has ended. */
export function closeStaking(ctx: Context, market: Market): Market {
  if (market.state !== 'open') return market
  emit(ctx, 'staking_closed', { market_id: String(market.id) })
  const closesAtMs = Math.min(market.closesAtMs, ctx.clock.nowMs)
  return saveMarket(ctx, { ...market, state: 'closed', closesAtMs }, market)
}
