// What happens when a market's time runs out.
import { assert } from '../kernel/assert.ts'
import type { Context } from '../kernel/context.ts'
import { DAY_MS, SECOND_MS } from '../kernel/words.ts'
import { emit } from './catalog.ts'
import { closeStaking, deadline, SETTLEMENT_WEIGHT, saveMarket } from './lifecycle.ts'
import { type Market, marketOf } from './market.ts'
import { rulesOf } from './rules.ts'
import { settle } from './settlement.ts'

/** Time enough for a node to reconnect and send what waited in its outbox. */
const MIN_GRACE_MS = 30 * SECOND_MS
const MAX_GRACE_MS = DAY_MS

/** After an outage, whoever had to answer, dispute or vote gets that window again, within bounds. */
function giveGrace(ctx: Context, market: Market): void {
  const { proposal, dispute, openUntilMs, resolveByMs, closesAtMs } = market
  const windowMs = proposal || openUntilMs ? market.disputeWindowMs : resolveByMs - closesAtMs
  const graceMs = Math.min(Math.max(windowMs, MIN_GRACE_MS), MAX_GRACE_MS)
  const untilMs = ctx.clock.nowMs + graceMs

  if (dispute) saveMarket(ctx, { ...market, dispute: { ...dispute, untilMs } }, market)
  else if (proposal) saveMarket(ctx, { ...market, proposal: { ...proposal, untilMs } }, market)
  else if (openUntilMs) saveMarket(ctx, { ...market, openUntilMs: untilMs }, market)
  else if (untilMs > resolveByMs) saveMarket(ctx, { ...market, resolveByMs: untilMs }, market)
  else return
  emit(ctx, 'market_extended', { market_id: String(market.id), due_at: untilMs, grace_ms: graceMs })
}

function openToAnybody(ctx: Context, market: Market): Market {
  const openUntilMs = ctx.clock.nowMs + market.disputeWindowMs
  emit(ctx, 'answer_overdue', { market_id: String(market.id), bond: market.bond, answer_by_at: openUntilMs })
  return saveMarket(ctx, { ...market, openUntilMs }, market)
}

async function expire(ctx: Context, market: Market): Promise<Market> {
  const { dispute, proposal, disputeWindowMs, openUntilMs } = market
  const { hasOpenDisputes, bindsOracle } = rulesOf(market)
  if (dispute) return settle(ctx, market, hasOpenDisputes && proposal ? proposal.answer : 'void', 'undecided')
  if (proposal) return settle(ctx, market, proposal.answer, openUntilMs ? 'oracle_missed' : 'oracle_ruled')
  if (bindsOracle && disputeWindowMs > 0 && !openUntilMs) return openToAnybody(ctx, market)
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
}, SETTLEMENT_WEIGHT)
