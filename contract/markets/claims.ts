// Taking money out of a market: after it has settled, or by calling it off.
import type { TxContext } from '../kernel/context.ts'
import { id, list } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { emit, reject } from './catalog.ts'
import { marketId } from './fields.ts'
import { requireRule, requireUnanswered } from './guards.ts'
import { bookOf, hasOthers, marketOf, positions, potOf, requireMarket } from './market.ts'
import { dueTo, payoutsOf } from './payouts.ts'
import { settle } from './settlement.ts'

export const MAX_CLAIMS_AT_ONCE = 32

/** Pays the sender what this market owes it, which may be nothing. */
async function collect(ctx: TxContext, id: number): Promise<number> {
  const position = await positions.get(ctx, [ctx.sender, id])
  if (!position || position.isClaimed) return 0
  const market = await marketOf(ctx, id)
  if (!market.ruling) return 0
  const payouts = payoutsOf(market, await bookOf(ctx, id), market.ruling.answer)
  const amount = dueTo(market, payouts, ctx.sender, position)
  if (amount === 0) return 0

  positions.put(ctx, [ctx.sender, id], { ...position, isClaimed: true })
  await ledger.release(ctx, potOf(id), ctx.sender, amount)
  emit(ctx, 'winnings_claimed', { market_id: String(id), winner: ctx.sender, amount })
  return amount
}

export const marketClaim = defineOp({
  name: 'market_claim',
  code: 46,
  access: 'anyone',
  summary: 'Collect your winnings or refund from a settled market, and what is left of your liquidity.',
  fields: { market_id: marketId },
  example: { market_id: '1' },
  prefetch: (sender, { market_id }) => [positions.keyOf([sender, market_id])],
  async run(ctx, { market_id: id }) {
    const market = await requireMarket(ctx, id)
    if (!market.ruling) reject('market_not_resolved', { id, state: market.state })
    const about = { kind: 'market', id: String(id) }
    if ((await positions.get(ctx, [ctx.sender, id]))?.isClaimed) reject('already_claimed', about)

    const payout = await collect(ctx, id)
    if (payout === 0) reject('nothing_to_claim', about)
    return { market_id: String(id), payout }
  }
})

/** The sender's node names the markets: searching an account's positions here would be work without a bound. */
export const marketClaimAll = defineOp({
  name: 'market_claim_all',
  code: 102,
  weight: MAX_CLAIMS_AT_ONCE,
  since: 2,
  access: 'anyone',
  summary: 'Collect all that settled markets owe you.',
  fields: { market_ids: list(id('The markets.'), { min: 1, max: MAX_CLAIMS_AT_ONCE }) },
  example: { market_ids: ['1', '2'] },
  async run(ctx, { market_ids: ids }) {
    const paid: number[] = []
    for (const id of ids) paid.push(await collect(ctx, id))
    return { payout: paid.reduce((sum, amount) => sum + amount), markets: paid.filter(Boolean).length }
  }
})

export const marketCancel = defineOp({
  name: 'market_cancel',
  code: 101,
  since: 2,
  access: 'anyone',
  summary:
    'Call off a market that you made, while nobody else has traded in it. Your money comes back at once.',
  fields: { market_id: marketId },
  example: { market_id: '1' },
  async run(ctx, { market_id: id }) {
    const market = await requireMarket(ctx, id)
    if (ctx.sender !== market.creator)
      reject('not_authorized', { action: `cancel market ${id}`, who: 'its creator' })
    requireRule(market, 'allowsCancel', 'market_cancel')
    requireUnanswered(market)
    if (await hasOthers(ctx, id, ctx.sender)) reject('market_in_use', { id })

    const { state } = await settle(ctx, market, 'void', 'cancelled')
    return { market_id: String(id), state, refund: await collect(ctx, id) }
  }
})
