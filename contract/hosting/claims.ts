import { assert } from '../kernel/assert.ts'
import type { TxContext } from '../kernel/context.ts'
import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { emit, ofDeal, reject } from './catalog.ts'
import {
  archiveClosedSlot,
  type Deal,
  escrowOf,
  findClosedSlot,
  hostingId,
  putClosedSlot,
  requireDeal,
  slotOf
} from './deal.ts'
import { forgetIfSettled, saveDeal } from './lifecycle.ts'
import { hostShare, shareOf } from './shares.ts'
import type { ClosedSlot } from './slot.ts'

async function markPaid(ctx: TxContext, deal: Deal, isPaidOut: boolean): Promise<void> {
  const creditor = ctx.sender === deal.terms.sponsor ? deal : slotOf(deal, ctx.sender)
  if (creditor) {
    creditor.unclaimed = 0
    creditor.isPaidOut = isPaidOut
    return
  }
  const closed = await findClosedSlot(ctx, deal, ctx.sender)
  assert(closed, 'only the sponsor and the hosts have a share')
  putClosedSlot(ctx, deal, { ...closed, unclaimed: 0, isPaidOut })
}

/** An account has one share of a deal, so a host that stakes again is paid what its closed slot has left. */
export async function settleClosedSlot(ctx: TxContext, deal: Deal, slot: ClosedSlot): Promise<void> {
  const amount = hostShare(deal, slot).claimable
  await ledger.release(ctx, escrowOf(deal), slot.host, amount)
  archiveClosedSlot(ctx, deal, { ...slot, unclaimed: 0, isPaidOut: true })
  if (amount > 0) emit(ctx, 'hosting_claimed', { ...ofDeal(deal), address: slot.host, amount })
}

export const hostingClaim = defineOp({
  name: 'hosting_claim',
  code: 73,
  access: 'anyone',
  summary: "Collect a host's pay and released collateral, or a sponsor's compensation and refund.",
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const deal = await requireDeal(ctx, id)
    const share = await shareOf(ctx, deal, ctx.sender)
    const about = { kind: 'deal', id: String(id) }
    if (share?.isFinal && share.held === 0 && share.hasClaimed) reject('already_claimed', about)
    if (!share?.claimable) reject('nothing_to_claim', about)

    const payout = share.claimable
    await ledger.release(ctx, escrowOf(deal), ctx.sender, payout)
    await markPaid(ctx, deal, share.isFinal)
    await forgetIfSettled(ctx, deal, ctx.sender)
    saveDeal(ctx, deal)
    emit(ctx, 'hosting_claimed', { ...ofDeal(deal), address: ctx.sender, amount: payout })
    return { ...ofDeal(deal), payout }
  }
})
