// What happens to a deal as time passes.
import { assert } from '../kernel/assert.ts'
import { OUTAGE_THRESHOLD_MS } from '../kernel/clock.ts'
import type { Context } from '../kernel/context.ts'
import { defineOp } from '../kernel/op.ts'
import { ofDeal } from './catalog.ts'
import { findChallenge } from './challenge.ts'
import { hostingId, periodAt, requireDeal, stateOf } from './deal.ts'
import { periodTimer, saveDeal } from './lifecycle.ts'
import { close, miss } from './outcomes.ts'
import { challengeTimer, openChallenge, saveChallenge, windowMs } from './schedule.ts'

/** Hosts need time to find the indexers again, besides time to answer. */
const WINDOWS_AFTER_OUTAGE = 2

async function beginPeriod(ctx: Context, dealId: number, dueMs: number): Promise<void> {
  const deal = await requireDeal(ctx, dealId)
  // A timer that is a little late keeps its period. Those that an outage took are skipped, and refunded.
  deal.period = Math.min(deal.periods, periodAt(deal, Math.max(dueMs, ctx.clock.nowMs - OUTAGE_THRESHOLD_MS)))
  if (deal.period === deal.periods) deal.phase = 'closing'
  else await openChallenge(ctx, deal, deal.period, deal.tenants)
  await saveDeal(ctx, deal)
}

async function reviewChallenge(ctx: Context, id: number): Promise<void> {
  const { clock } = ctx
  const challenge = await findChallenge(ctx, id)
  assert(challenge, 'a settled challenge has no timer')
  const deal = await requireDeal(ctx, challenge.dealId)

  const { checks } = challenge
  for (const check of checks) {
    if (clock.outage && clock.outage.untilMs > check.sinceMs) {
      check.sinceMs = clock.outage.untilMs
      check.deadlineMs = Math.max(
        check.deadlineMs,
        check.sinceMs + WINDOWS_AFTER_OUTAGE * windowMs(deal, check)
      )
    }
    if (!clock.hasReached(check.deadlineMs)) continue
    // Without a majority's word that it failed, a host loses nothing.
    if (check.unproven) await miss(ctx, { deal, challenge, check })
    else close({ deal, challenge, check })
  }
  saveChallenge(ctx, deal, challenge)
  if (challenge.checks.length < checks.length) await saveDeal(ctx, deal)
}

export const hostingTimers = [periodTimer.fires(beginPeriod), challengeTimer.fires(reviewChallenge)]

export const hostingResolve = defineOp({
  name: 'hosting_resolve',
  code: 72,
  access: 'anyone',
  summary: 'Settle what is due in a deal now. The indexers do so by themselves, unless they are far behind.',
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const { dueMs, challenges } = await requireDeal(ctx, id)
    if (dueMs !== null && ctx.clock.hasReached(dueMs)) await beginPeriod(ctx, id, dueMs)
    for (const challengeId of challenges) {
      const challenge = await findChallenge(ctx, challengeId)
      if (challenge?.dueMs && ctx.clock.hasReached(challenge.dueMs)) await reviewChallenge(ctx, challengeId)
    }
    const deal = await requireDeal(ctx, id)
    return { ...ofDeal(deal), state: stateOf(deal), open_challenges: deal.challenges.length }
  }
})
