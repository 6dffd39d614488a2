// Markets and positions as users see them.
import type { Address } from '../kernel/address.ts'
import type { Scalar } from './fields.ts'
import { type Book, type Market, nameOf, type Position } from './market.ts'
import { dueTo, pricesOf, splitOf } from './payouts.ts'

/** `fromEntries` keeps an outcome called "__proto__" an ordinary key. */
export function byOutcome(market: Market, values: readonly number[]): Record<string, number> {
  return Object.fromEntries(market.outcomes.map(({ name }, index) => [name, values[index] ?? 0]))
}

function headOf(market: Market) {
  return {
    market_id: String(market.id),
    question: market.question,
    state: market.state,
    outcome: market.ruling ? nameOf(market, market.ruling.answer) : null,
    mechanism: market.mechanism
  }
}

/** A line in a list. */
export function summaryOf(market: Market, book: Book) {
  return {
    ...headOf(market),
    category: market.category ?? null,
    /** Gives the order, which the objects below lose for names such as "10". */
    outcomes: market.outcomes.map(({ name }) => name),
    /** The money on each outcome or, with a market maker, the shares that traders hold. */
    pools: byOutcome(market, book.totals),
    total_pool: book.pot,
    prices: byOutcome(market, pricesOf(market, book.totals)),
    oracle_address: market.oracle ?? null,
    closes_at: market.closesAtMs,
    resolve_by_at: market.resolveByMs
  }
}

export type MarketSummary = ReturnType<typeof summaryOf>

function sourceOf({ feed, cover }: Market) {
  if (cover) return { hosting_id: String(cover.hostingId) }
  if (!feed) return null
  const value: Scalar = JSON.parse(feed.value)
  return { ...feed, value }
}

export function detailsOf(market: Market, book: Book) {
  const { ruling, proposal, dispute, votes = [] } = market
  const split = ruling && splitOf(market, book, ruling.answer)
  return {
    ...summaryOf(market, book),
    creator: market.creator,
    created_at: market.createdAtMs,
    liquidity: market.liquidity,
    source: sourceOf(market),
    oracle_fee_bps: market.feeBps,
    dispute_window_ms: market.disputeWindowMs,
    dispute_bond: market.bond,
    proposal: proposal ? { outcome: nameOf(market, proposal.answer), dispute_by_at: proposal.untilMs } : null,
    dispute: dispute
      ? { outcome: nameOf(market, dispute.answer), disputer: dispute.by, vote_by_at: dispute.untilMs }
      : null,
    votes: votes.map(([indexer, answer]) => ({ indexer, outcome: nameOf(market, answer) })),
    settled_at: ruling?.atMs ?? null,
    void_reason: ruling?.reason ?? null,
    refunded: split?.isRefund ?? false,
    oracle_fee: split?.fee ?? 0
  }
}

export function holdingOf(market: Market, book: Book, owner: Address, position: Position) {
  const payoutIf = (answer: number | 'void') => dueTo(market, splitOf(market, book, answer), owner, position)
  const payout = market.ruling ? payoutIf(market.ruling.answer) : null
  return {
    /** The money on each outcome or, with a market maker, the shares of it. */
    stakes: byOutcome(market, position.held),
    /** What it cost, less what sales brought in, with a creator's liquidity. */
    staked: position.cost + (owner === market.creator ? market.liquidity : 0),
    /** What a claim would pay under each outcome, were nobody to trade again. */
    payouts: byOutcome(
      market,
      market.outcomes.map((_, index) => payoutIf(index))
    ),
    /** Null until the market is settled. */
    payout,
    claimable: position.isClaimed ? 0 : (payout ?? 0),
    claimed: position.isClaimed ?? false
  }
}

export function stakeLineOf(market: Market, book: Book, owner: Address, position: Position) {
  return { ...headOf(market), ...holdingOf(market, book, owner, position), closes_at: market.closesAtMs }
}
