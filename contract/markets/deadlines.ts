// What happens when a market's time runs out.
import { assert } from '../kernel/assert.ts'
import type { Context } from '../kernel/context.ts'
import { DAY_MS, SECOND_MS } from '../kernel/words.ts'
import { emit } from './catalog.ts'
import { closeStaking, deadline, saveMarket } from './lifecycle.ts'
import { type Market, marketOf } from './market.ts'
import { settle } from './settlement.ts'

/** Time enough for a node to reconnect and send what waited in its outbox. */
const MIN_GRACE_MS = 30 * SECOND_MS
const MAX_GRACE_MS = DAY_MS

/** After an outage, whoever had to answer, dispute or vote gets that window again, within bounds. */
function giveGrace(ctx: Context, market: Market): void {
  const { proposal, dispute, resolveByMs, closesAtMs } = market
  const windowMs = proposal ? market.disputeWindowMs : resolveByMs - closesAtMs
  const graceMs = Math.min(Math.max(windowMs, MIN_GRACE_MS), MAX_GRACE_MS)
  const untilMs = ctx.clock.nowMs + graceMs

  if (dispute) saveMarket(ctx, { ...market, dispute: { ...dispute, untilMs } }, market)
  else if (proposal) saveMarket(ctx, { ...market, proposal: { ...proposal, untilMs } }, market)
  else if (untilMs > resolveByMs) saveMarket(ctx, { ...market, resolveByMs: untilMs }, market)
  else return
  emit(ctx, 'market_extended', { market_id: String(market.id), due_at: untilMs, grace_ms: graceMs })
}

function expire(ctx: Context, market: Market): Promise<Market> {
  if (market.dispute) return settle(ctx, market, 'void', 'undecided')
  if (market.proposal) return settle(ctx, market, market.proposal.answer, 'oracle_ruled')
  return settle(ctx, market, 'void', market.feed ? 'feed_failed' : 'oracle_missed')
}

export const deadlineTimer = deadline.fires(async (ctx, id, dueMs) => {
  const market = await marketOf(ctx, id)
  assert(!market.ruling, 'a settled market has no deadline')
  // Nobody has to act on insurance, so an outage takes nothing from anybody there.
  const wasDown = !market.cover && ctx.clock.fellInOutage(dueMs)

  // Staking never runs late: by now the answer may be public.
  if (wasDown) giveGrace(ctx, closeStaking(ctx, market))
  else if (market.state === 'open') closeStaking(ctx, market)
  else await expire(ctx, market)
})
