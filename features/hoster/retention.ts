// How long a host keeps a deal's data while it has no slot.
import { type Deal, endOf, findSlot, GRACE_MS, isOver, startOfPeriod } from '../../contract/hosting/deal.ts'
import { isTooSlow } from '../../contract/hosting/latency.ts'
import { safetyOf } from '../../contract/hosting/safety.ts'
import { hasPassed, type Slot } from '../../contract/hosting/slot.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'

/** `firm` counts against the host's capacity. `spare` gives way whenever the space is needed. */
export type Retention = 'firm' | 'spare' | 'none'

export async function retentionOf(ctx: QueryContext, deal: Deal, nowMs: number): Promise<Retention> {
  if (deal.phase === 'cancelled') return 'none'
  if (isOver(deal)) return nowMs < endOf(deal) + GRACE_MS ? 'spare' : 'none'
  if ((await safetyOf(ctx, deal)).stored === deal.terms.replicas) return 'none'
  const former = await findSlot(ctx, deal, ctx.caller)
  // No other host may ever meet that latency, and the copy would then stay for nothing until the deal's end.
  if (former?.untilMs && isTooSlow(deal, former) && nowMs >= former.untilMs + GRACE_MS) return 'none'
  // It had promised that space for this long anyway.
  return former?.reason === 'evicted' && nowMs < startOfPeriod(deal, former.untilPeriod) ? 'firm' : 'spare'
}

/** Whether a former host stakes again unasked: not if it was on its way out, or would only fail as before. */
export function wantsToReturn(former: Slot): boolean {
  return !former.isLeaving && hasPassed(former)
}
