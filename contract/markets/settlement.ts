// The end of a market: its answer stands, bonds and the fee are paid, and traders claim the rest.
import type { Context } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import { payBonds } from './bonds.ts'
import { emit } from './catalog.ts'
import { closeStaking, saveMarket } from './lifecycle.ts'
import { type Answer, bookOf, type Market, nameOf, potOf, type VoidReason } from './market.ts'
import { markOracle } from './oracles.ts'
import { payoutsOf } from './payouts.ts'
import { tallyPayouts } from './remainder.ts'
import { marketRules } from './rules.ts'

/** `cause` is how the answer came about. People are told it should the answer be "void". */
export async function settle(
  ctx: Context,
  unsettled: Market,
  answer: Answer,
  cause: VoidReason
): Promise<Market> {
  const before = closeStaking(ctx, unsettled)
  const reason = answer === 'void' ? cause : undefined
  const ruling = { answer, atMs: ctx.clock.nowMs, reason }
  const market = saveMarket(ctx, { ...before, state: reason ? 'void' : 'resolved', ruling }, before)
  const book = await bookOf(ctx, market.id)
  const payouts = payoutsOf(market, book, answer)

  const market_id = String(market.id)
  if (reason) emit(ctx, 'market_voided', { market_id, reason })
  else {
    const refunded = payouts.isRefund && book.pot > 0
    emit(ctx, 'market_resolved', {
      market_id,
      outcome: nameOf(market, answer),
      refunded,
      oracle_fee: payouts.fee
    })
  }

  await markOracle(ctx, market, answer, cause)
  await payBonds(ctx, market, answer, cause)
  if (market.oracle) await ledger.release(ctx, potOf(market.id), market.oracle, payouts.fee)
  // Refunds and whole winning shares are paid exactly, so they leave no remainder.
  const rounds = market.mechanism === 'pool' ? !payouts.isRefund : typeof answer !== 'number'
  const tally = { next: book.newest, left: payouts.reserved }
  if (rounds) await tallyPayouts(ctx, market, payouts, tally, marketRules(ctx.rules).positionsAtSettlement)
  return market
}
