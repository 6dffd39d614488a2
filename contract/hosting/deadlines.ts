// What happens to a deal as time passes.
import { requestSeed, seedOf } from '../beacon/rounds.ts'
import { assert } from '../kernel/assert.ts'
import { OUTAGE_THRESHOLD_MS } from '../kernel/clock.ts'
import type { Context } from '../kernel/context.ts'
import { defineOp } from '../kernel/op.ts'
import { ofDeal } from './catalog.ts'
import { type Check, findChallenge } from './challenge.ts'
import { type Deal, hostingId, periodAt, requireDeal, stateOf } from './deal.ts'
import { advanceDeal, periodTimer, saveDeal } from './lifecycle.ts'
import { leaveUndecided, miss } from './outcomes.ts'
import { noteGraceAfterPause } from './pauses.ts'
import { hostingRules } from './rules.ts'
import { challengeTimer, openChallenge, proofStepMs, saveChallenge, windowMs } from './schedule.ts'

/** Hosts need time to find the indexers again, besides time to answer. */
const WINDOWS_AFTER_OUTAGE = 2
/** A review may settle a check of every slot in its deal. */
const REVIEW_WEIGHT = 4

async function beginPeriod(ctx: Context, dealId: number, dueMs: number): Promise<void> {
  const deal = await requireDeal(ctx, dealId)
  // A timer that is a little late keeps its period. Those that an outage took are skipped, and refunded.
  deal.period = Math.min(deal.periods, periodAt(deal, Math.max(dueMs, ctx.clock.nowMs - OUTAGE_THRESHOLD_MS)))
  if (deal.period === deal.periods) deal.phase = 'closing'
  else await openChallenge(ctx, deal, deal.period, deal.slots)
  await advanceDeal(ctx, deal)
  saveDeal(ctx, deal)
}

/** Time in which the subnet was not working does not count against anybody. */
async function allowForDelays(ctx: Context, deal: Deal, check: Check): Promise<void> {
  const { outage } = ctx.clock
  if (outage && outage.untilMs > check.sinceMs) {
    check.sinceMs = outage.untilMs
    check.deadlineMs = Math.max(
      check.deadlineMs,
      check.sinceMs + WINDOWS_AFTER_OUTAGE * windowMs(deal, check)
    )
  }
  check.deadlineMs = Math.max(check.deadlineMs, await noteGraceAfterPause(ctx))
  if (!check.unproven) return
  // The clock can run on while nothing becomes final, and a host sees only what is. So do
  // indexers: a beacon round that ends shows that the host could have seen and answered as much.
  if ((await seedOf(ctx, check.pulse)) === undefined) {
    check.deadlineMs = Math.max(check.deadlineMs, ctx.clock.nowMs) + proofStepMs(deal, check)
  } else if (!ctx.clock.hasReached(check.deadlineMs)) {
    check.pulse = await requestSeed(ctx)
  }
}

async function reviewChallenge(ctx: Context, id: number): Promise<void> {
  const challenge = await findChallenge(ctx, id)
  assert(challenge, 'a settled challenge has no timer')
  const deal = await requireDeal(ctx, challenge.dealId)

  const { checks } = challenge
  for (const check of checks) {
    await allowForDelays(ctx, deal, check)
    if (!ctx.clock.hasReached(check.deadlineMs)) continue
    if (check.unproven) await miss(ctx, { deal, challenge, check })
    else leaveUndecided(ctx, { deal, challenge, check })
  }
  saveChallenge(ctx, deal, challenge)
  if (challenge.checks.length === checks.length) return
  await advanceDeal(ctx, deal)
  saveDeal(ctx, deal)
}

export const hostingTimers = [
  periodTimer.fires(beginPeriod),
  challengeTimer.fires(reviewChallenge, REVIEW_WEIGHT)
]

export const hostingResolve = defineOp({
  name: 'hosting_resolve',
  code: 72,
  access: 'anyone',
  weight: hostingRules(2).challengesPerResolve * REVIEW_WEIGHT,
  summary: 'Settle what is due in a deal now. The indexers do so by themselves, unless they are far behind.',
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const { dueMs, challenges } = await requireDeal(ctx, id)
    if (dueMs !== null && ctx.clock.hasReached(dueMs)) await beginPeriod(ctx, id, dueMs)
    for (const challengeId of challenges.slice(0, hostingRules(ctx.rules).challengesPerResolve)) {
      const challenge = await findChallenge(ctx, challengeId)
      if (challenge?.dueMs && ctx.clock.hasReached(challenge.dueMs)) await reviewChallenge(ctx, challengeId)
    }
    const deal = await requireDeal(ctx, id)
    return { ...ofDeal(deal), state: stateOf(deal), open_challenges: deal.challenges.length }
  }
})
