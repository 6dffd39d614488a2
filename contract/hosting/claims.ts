import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { emit, ofDeal, reject } from './catalog.ts'
import { escrowOf, formerTenants, hostingId, requireDeal, tenantOf } from './deal.ts'
import { forgetIfSettled, saveDeal } from './lifecycle.ts'
import { shareOf } from './shares.ts'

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
    const paid = { unclaimed: 0, isPaidOut: share.isFinal }
    const former = await formerTenants.get(ctx, [id, ctx.sender])
    if (former) formerTenants.put(ctx, [id, ctx.sender], { ...former, ...paid })
    else Object.assign(tenantOf(deal, ctx.sender) ?? deal, paid)

    await forgetIfSettled(ctx, deal, ctx.sender)
    await saveDeal(ctx, deal)
    emit(ctx, 'hosting_claimed', { ...ofDeal(deal), address: ctx.sender, amount: payout })
    return { ...ofDeal(deal), payout }
  }
})
