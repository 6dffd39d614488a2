// Markets and positions as users see them.
import type { Address } from '../kernel/address.ts'
import type { Scalar } from './fields.ts'
import {
  type Answer,
  type Book,
  disputesOf,
  isSplit,
  type Market,
  nameOf,
  type Position,
  percentagesOf
} from './market.ts'
import { dueTo, payoutsOf, pricesOf } from './payouts.ts'
import { rulesOf } from './rules.ts'

/** `fromEntries` keeps an outcome called "__proto__" an ordinary key. */
export function byOutcome(market: Market, values: readonly number[]): Record<string, number> {
  return Object.fromEntries(market.outcomes.map(({ name }, index) => [name, values[index] ?? 0]))
}

/** The percentages of an answer that is a split. */
function splitIn(market: Market, answer?: Answer): Record<string, number> | null {
  return answer !== undefined && isSplit(answer) ? byOutcome(market, percentagesOf(answer)) : null
}

function headOf(market: Market) {
  return {
    market_id: String(market.id),
    question: market.question,
    state: market.state,
    outcome: market.ruling ? nameOf(market, market.ruling.answer) : null,
    split: splitIn(market, market.ruling?.answer),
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
  const hasAccepting = market.oracle !== undefined && rulesOf(market).bindsOracle
  const noShares = market.outcomes.map(() => 0)
  const payouts = ruling && payoutsOf(market, book, ruling.answer)
  return {
    ...summaryOf(market, book),
    rules: market.rules ?? 1,
    creator: market.creator,
    created_at: market.createdAtMs,
    liquidity: market.liquidity,
    /** With a market maker: the prices at the start, which are also what a share pays if the market is void. */
    odds: market.mechanism === 'lmsr' ? byOutcome(market, pricesOf(market, noShares)) : null,
    source: sourceOf(market),
    /** Null where there is no oracle, or the market's rules have no accepting. */
    oracle_accepted: hasAccepting
      ? (market.isAccepted ?? (proposal !== undefined && !market.openUntilMs))
      : null,
    /** Once the oracle has missed its deadline: until when anybody may answer. */
    answer_by_at: market.openUntilMs ?? null,
    oracle_fee_bps: market.feeBps,
    dispute_window_ms: market.disputeWindowMs,
    dispute_bond: market.bond,
    proposal: proposal
      ? {
          outcome: nameOf(market, proposal.answer),
          split: splitIn(market, proposal.answer),
          proposer: proposal.by,
          dispute_by_at: proposal.untilMs
        }
      : null,
    dispute: dispute
      ? { outcome: nameOf(market, dispute.answer), disputer: dispute.by, vote_by_at: dispute.untilMs }
      : null,
    disputes: disputesOf(market).map(({ by, answer }) => ({
      outcome: nameOf(market, answer),
      split: splitIn(market, answer),
      disputer: by
    })),
    votes: votes.map(([indexer, answer]) => ({ indexer, outcome: nameOf(market, answer) })),
    settled_at: ruling?.atMs ?? null,
    void_reason: ruling?.reason ?? null,
    refunded: payouts?.isRefund ?? false,
    oracle_fee: payouts?.fee ?? 0
  }
}

export function holdingOf(market: Market, book: Book, owner: Address, position: Position) {
  const payoutIf = (answer: Answer) => dueTo(market, payoutsOf(market, book, answer), owner, position)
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
    payout_if_void: payoutIf('void'),
    /** Null until the market is settled. */
    payout,
    claimable: position.isClaimed ? 0 : (payout ?? 0),
    claimed: position.isClaimed ?? false
  }
}

export function stakeLineOf(market: Market, book: Book, owner: Address, position: Position) {
  return { ...headOf(market), ...holdingOf(market, book, owner, position), closes_at: market.closesAtMs }
}
