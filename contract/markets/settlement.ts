// The end of a market: its answer stands, bonds and the fee are paid, and traders claim the rest.
import type { Context } from '../kernel/context.ts'
import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { emit, reject } from './catalog.ts'
import { marketId } from './fields.ts'
import { closeStaking, saveMarket } from './lifecycle.ts'
import {
  type Answer,
  bondOf,
  bookOf,
  type Market,
  nameOf,
  positions,
  potOf,
  requireMarket,
  type VoidReason
} from './market.ts'
import { markOracle } from './oracles.ts'
import { dueTo, splitOf } from './payouts.ts'
import { tallyPayouts } from './remainder.ts'

/** The side that was right takes both bonds. If neither was, each has its own back. */
async function payBonds(ctx: Context, market: Market, answer: Answer | undefined): Promise<void> {
  const { id, bond, proposal, dispute } = market
  const sides = [proposal, dispute].filter((side) => side !== undefined)
  const winner = sides.find((side) => side.answer === answer)
  for (const { by } of sides) {
    const to = winner?.by ?? by
    await ledger.release(ctx, bondOf(by, id), to, bond)
    if (to !== by) emit(ctx, 'bond_forfeited', { market_id: String(id), from: by, to, amount: bond })
  }
}

/** `voidReason` is what to tell people should the answer be "void". */
export async function settle(
  ctx: Context,
  unsettled: Market,
  answer: Answer,
  voidReason: VoidReason
): Promise<Market> {
  const before = closeStaking(ctx, unsettled)
  const reason = answer === 'void' ? voidReason : undefined
  const ruling = { answer, atMs: ctx.clock.nowMs, reason }
  const market = saveMarket(ctx, { ...before, state: reason ? 'void' : 'resolved', ruling }, before)
  const book = await bookOf(ctx, market.id)
  const split = splitOf(market, book, answer)

  const market_id = String(market.id)
  if (reason) emit(ctx, 'market_voided', { market_id, reason })
  else {
    const refunded = split.isRefund && book.pot > 0
    emit(ctx, 'market_resolved', {
      market_id,
      outcome: nameOf(market, answer),
      refunded,
      oracle_fee: split.fee
    })
  }

  await markOracle(ctx, market, answer, reason)
  await payBonds(ctx, market, reason === 'undecided' ? undefined : answer)
  if (market.oracle) await ledger.release(ctx, potOf(market.id), market.oracle, split.fee)
  // Refunds and winning shares are paid exactly, so only the other two cases can leave a remainder.
  const rounds = market.mechanism === 'pool' ? !split.isRefund : answer === 'void'
  if (rounds) await tallyPayouts(ctx, market, split, { next: book.newest, left: split.reserved })
  return market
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
    const position = await positions.get(ctx, [ctx.sender, id])
    if (position?.isClaimed) reject('already_claimed', { kind: 'market', id: String(id) })
    const split = splitOf(market, await bookOf(ctx, id), market.ruling.answer)
    const payout = position ? dueTo(market, split, ctx.sender, position) : 0
    if (!position || payout === 0) reject('nothing_to_claim', { kind: 'market', id: String(id) })

    positions.put(ctx, [ctx.sender, id], { ...position, isClaimed: true })
    await ledger.release(ctx, potOf(id), ctx.sender, payout)
    emit(ctx, 'winnings_claimed', { market_id: String(id), winner: ctx.sender, amount: payout })
    return { market_id: String(id), payout }
  }
})
