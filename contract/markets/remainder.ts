// Payouts round down, and what that leaves is the creator's. Waiting for the last claim would leave it to
// the winners' goodwill, so the contract adds up the payouts itself, a few positions in each batch.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import { Timer } from '../kernel/timers.ts'
import * as ledger from '../ledger/money.ts'
import { emit } from './catalog.ts'
import { SETTLEMENT_WEIGHT } from './lifecycle.ts'
import { bookOf, type Market, marketOf, positions, potOf } from './market.ts'
import { type Payouts, payoutsOf } from './payouts.ts'

export const POSITIONS_PER_STEP = 128
/** A step is worth 16 settlements, each of which counts a few positions. */
const STEP_WEIGHT = 16 * SETTLEMENT_WEIGHT

interface Tally {
  /** The first position that has not been counted. */
  readonly next: Address | undefined
  /** The traders' part of the pot, less the payouts counted so far. */
  readonly left: number
}

export const tallies = new Table<number, Tally>('market_tally')
const tallyDue = new Timer('market_remainder')

export async function tallyPayouts(
  ctx: Context,
  market: Market,
  payouts: Payouts,
  tally: Tally,
  most: number
): Promise<void> {
  let { next, left } = tally
  for (let counted = 0; next !== undefined && counted < most; counted++) {
    const position = await positions.get(ctx, [next, market.id])
    assert(position, "a market's chain of positions is whole")
    left -= payouts.payoutOf(position.held)
    next = position.previous
  }

  if (next !== undefined) {
    tallies.put(ctx, market.id, { next, left })
    tallyDue.set(ctx, ctx.clock.nowMs + 1, market.id)
  } else if (left > 0) {
    await ledger.release(ctx, potOf(market.id), market.creator, left)
    emit(ctx, 'remainder_paid', { market_id: String(market.id), creator: market.creator, amount: left })
  }
}

export const tallyTimer = tallyDue.fires(async (ctx, id) => {
  const [market, book, tally] = await Promise.all([marketOf(ctx, id), bookOf(ctx, id), tallies.get(ctx, id)])
  assert(market.ruling && tally, 'only a settled market has a tally')
  tallies.delete(ctx, id)
  await tallyPayouts(ctx, market, payoutsOf(market, book, market.ruling.answer), tally, POSITIONS_PER_STEP)
}, STEP_WEIGHT)
