// Putting money on an outcome: a stake in a pool, or shares from the market maker.
import type { Address } from '../kernel/address.ts'
import type { TxContext } from '../kernel/context.ts'
import { amount, integer, optional } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { emit, reject } from './catalog.ts'
import { marketId, outcomeKey } from './fields.ts'
import { requireOpen, requireOutcome } from './guards.ts'
import { knownAnswer } from './insurance.ts'
import { proceedsOf, sharesFor } from './lmsr.ts'
import {
  added,
  type Book,
  bookOf,
  books,
  type Market,
  type Mechanism,
  markets,
  nameOf,
  positions,
  potOf,
  requireMarket
} from './market.ts'
import { payoutsOf, pricesOf } from './payouts.ts'

/** A market maker's trade takes two exponentials for each outcome, of which there may be 64. */
const CURVE_WEIGHT = 8

const side = outcomeKey("One of the market's outcomes, such as yes or no.")

function prefetch(sender: Address, { market_id: id }: { market_id: number }): string[] {
  return [
    markets.keyOf([id, 'terms']),
    books.keyOf([id, 'book']),
    ledger.escrows.keyOf(potOf(id)),
    positions.keyOf([sender, id])
  ]
}

async function requireTrading(ctx: TxContext, id: number, mechanism: Mechanism): Promise<Market> {
  const market = await requireMarket(ctx, id)
  if (market.mechanism !== mechanism) reject('wrong_mechanism', { id, mechanism: market.mechanism })
  requireOpen(ctx, market)
  // A deal's fate can be sealed earlier in this very batch, before the timer that settles its markets.
  if (market.cover && (await knownAnswer(ctx, market)) !== undefined) {
    reject('market_closed', { id, atMs: ctx.clock.nowMs })
  }
  return market
}

/** Enters a trade in the book and in the sender's position. A sale has negative `units` and `cost`. */
async function enter(ctx: TxContext, id: number, index: number, units: number, cost: number): Promise<Book> {
  const before = await bookOf(ctx, id)
  const known = await positions.get(ctx, [ctx.sender, id])
  const position = known ?? {
    marketId: id,
    held: before.totals.map(() => 0),
    cost: 0,
    previous: before.newest
  }
  const book = {
    totals: added(before.totals, index, units),
    pot: before.pot + cost,
    newest: known ? before.newest : ctx.sender
  }
  books.put(ctx, [id, 'book'], book)
  positions.put(ctx, [ctx.sender, id], {
    ...position,
    held: added(position.held, index, units),
    cost: position.cost + cost
  })
  return book
}

export const marketStake = defineOp({
  name: 'market_stake',
  code: 41,
  summary: 'Stake on an outcome of a pool. The winners share the whole pool.',
  fields: { market_id: marketId, side, amount: amount('How much to stake.') },
  example: { market_id: '1', side: 'yes', amount: 500 },
  prefetch,
  async run(ctx, { market_id: id, side, amount }) {
    const market = await requireTrading(ctx, id, 'pool')
    const index = requireOutcome(market, side, 'side')

    await ledger.lock(ctx, ctx.sender, potOf(id), amount)
    const book = await enter(ctx, id, index, amount, amount)
    const stake = { market_id: String(id), side: nameOf(market, index), amount }
    emit(ctx, 'stake_placed', { ...stake, staker: ctx.sender })
    const alone = book.totals.map((_, each) => (each === index ? amount : 0))
    return { ...stake, payout_if_won: payoutsOf(market, book, index).payoutOf(alone) }
  }
})

export const marketBuy = defineOp({
  name: 'market_buy',
  code: 42,
  weight: CURVE_WEIGHT,
  summary: 'Buy shares of an outcome from the market maker. Each pays 1 if that outcome wins.',
  fields: {
    market_id: marketId,
    side,
    amount: amount('How much to spend.'),
    min_shares: optional(integer('Buy nothing if the price has moved so that you would get fewer.'))
  },
  example: { market_id: '1', side: 'yes', amount: 500 },
  prefetch,
  async run(ctx, { market_id: id, side, amount, min_shares: least = 0 }) {
    const market = await requireTrading(ctx, id, 'lmsr')
    const index = requireOutcome(market, side, 'side')
    // Paid first: shares never outnumber the pot, so money that exists keeps their count exact.
    await ledger.lock(ctx, ctx.sender, potOf(id), amount)
    const shares = sharesFor(market.liquidity, (await bookOf(ctx, id)).totals, index, amount, market.odds)
    if (shares < least) reject('slippage', { field: 'min_shares', offered: shares, least })

    const { totals } = await enter(ctx, id, index, shares, amount)
    const trade = { market_id: String(id), side: nameOf(market, index), shares, amount }
    emit(ctx, 'shares_bought', { ...trade, trader: ctx.sender })
    return { ...trade, price: pricesOf(market, totals)[index] ?? 0, payout_if_won: shares }
  }
})

export const marketSell = defineOp({
  name: 'market_sell',
  code: 43,
  weight: CURVE_WEIGHT,
  summary: 'Sell shares back to the market maker, before the market closes.',
  fields: {
    market_id: marketId,
    side,
    shares: integer('How many to sell.', { min: 1 }),
    min_amount: optional(
      amount('Sell nothing if the price has moved so that you would get less.', { min: 0 })
    )
  },
  example: { market_id: '1', side: 'yes', shares: 200 },
  prefetch,
  async run(ctx, { market_id: id, side, shares, min_amount: least = 0 }) {
    const market = await requireTrading(ctx, id, 'lmsr')
    const index = requireOutcome(market, side, 'side')
    const name = nameOf(market, index)
    const held = (await positions.get(ctx, [ctx.sender, id]))?.held[index] ?? 0
    if (shares > held) reject('insufficient_shares', { field: 'shares', side: name, held })
    const amount = proceedsOf(market.liquidity, (await bookOf(ctx, id)).totals, index, shares, market.odds)
    if (amount < least) reject('slippage', { field: 'min_amount', offered: amount, least })
    if (amount === 0) reject('sale_too_small', { field: 'shares', shares })

    await ledger.release(ctx, potOf(id), ctx.sender, amount)
    const { totals } = await enter(ctx, id, index, -shares, -amount)
    const trade = { market_id: String(id), side: name, shares, amount }
    emit(ctx, 'shares_sold', { ...trade, trader: ctx.sender })
    return { ...trade, price: pricesOf(market, totals)[index] ?? 0 }
  }
})
