// Who gets what. Each figure follows from the book as it stood at the close, so no claim affects another.
import type { Address } from '../kernel/address.ts'
import { weightsOf } from './lmsr.ts'
import {
  type Answer,
  type Book,
  isSameAnswer,
  isSplit,
  type Market,
  type Position,
  type Weights
} from './market.ts'
import { rulesOf } from './rules.ts'

const BPS = 10_000
const PRICE_STEPS = 1_000_000n

/** How one answer divides the pot: fee + reserved + surplus. */
export interface Payouts {
  /** The oracle's. */
  readonly fee: number
  /** The traders', before each payout is rounded down. */
  readonly reserved: number
  /** What a market maker has left, for the creator to claim. */
  readonly surplus: number
  /** Whether every stake goes back. */
  readonly isRefund: boolean
  payoutOf(held: readonly number[]): number
}

function portion(amount: number, numerator: number, denominator: number): number {
  return Number((BigInt(amount) * BigInt(numerator)) / BigInt(denominator))
}

/** BigInt, because shares of many outcomes can add up to more than the supply. */
function sumOf(amounts: readonly number[]): bigint {
  return amounts.reduce((sum, amount) => sum + BigInt(amount), 0n)
}

/** The oracle earns its fee by an answer of its own that stands. */
function feeOf(market: Market, { pot }: Book, answer: Answer): number {
  const isOverturned = market.proposal !== undefined && !isSameAnswer(market.proposal.answer, answer)
  const wasSilent = market.openUntilMs !== undefined
  return answer === 'void' || isOverturned || wasSilent ? 0 : portion(pot, market.feeBps, BPS)
}

function refund({ pot }: Book): Payouts {
  return { fee: 0, reserved: pot, surplus: 0, isRefund: true, payoutOf: (held) => Number(sumOf(held)) }
}

function poolWon(market: Market, book: Book, winner: number): Payouts {
  const backing = book.totals[winner] ?? 0
  if (backing === 0) return refund(book)
  const fee = Math.min(feeOf(market, book, winner), book.pot - (rulesOf(market).capsFee ? backing : 0))
  const reserved = book.pot - fee
  const payoutOf = (held: readonly number[]) => portion(held[winner] ?? 0, reserved, backing)
  return { fee, reserved, surplus: 0, isRefund: false, payoutOf }
}

/**
 * Each outcome wins its part of the pool, and a part that nobody backed is refunded.
 * The sides that gain pay the fee, in proportion to their gains.
 */
function poolSplit(market: Market, book: Book, weights: Weights): Payouts {
  const whole = sumOf(weights)
  const unbacked = sumOf(weights.filter((_, index) => book.totals[index] === 0))
  if (unbacked === whole) return refund(book)

  const sides = book.totals.map((staked, index) => {
    const won = staked === 0 ? 0n : BigInt(weights[index] ?? 0) * BigInt(book.pot)
    const gross = Number((won + unbacked * BigInt(staked)) / whole)
    return { staked, gross, gain: Math.max(0, gross - staked) }
  })
  const gains = Number(sumOf(sides.map(({ gain }) => gain)))
  const fee = Math.min(feeOf(market, book, weights), gains)
  const payoutOf = (held: readonly number[]) =>
    sides.reduce((sum, { staked, gross, gain }, index) => {
      const net = gain === 0 ? gross : staked + portion(gain, gains - fee, gains)
      return staked === 0 ? sum : sum + portion(held[index] ?? 0, net, staked)
    }, 0)
  return { fee, reserved: book.pot - fee, surplus: 0, isRefund: false, payoutOf }
}

function weightedMean(amounts: readonly number[], weights: Weights): number {
  const sum = weights.reduce((total, weight, at) => total + BigInt(weight) * BigInt(amounts[at] ?? 0), 0n)
  return Number(sum / sumOf(weights))
}

/** A share pays its outcome's part of 1. In a void market, that is the price at which it started. */
function makerPayouts(market: Market, book: Book, answer: Answer): Payouts {
  const winner = answer === 'void' ? startingOdds(market) : answer
  const payoutOf = (held: readonly number[]) =>
    isSplit(winner) ? weightedMean(held, winner) : (held[winner] ?? 0)
  const reserved = payoutOf(book.totals)
  // A winning share pays 1 whatever happens, so the fee can only come out of what is left.
  const fee = Math.min(feeOf(market, book, answer), book.pot - reserved)
  return { fee, reserved, surplus: book.pot - reserved - fee, isRefund: false, payoutOf }
}

function startingOdds({ odds, outcomes }: Market): Weights {
  return odds ?? outcomes.map(() => 1)
}

export function payoutsOf(market: Market, book: Book, answer: Answer): Payouts {
  if (market.mechanism === 'lmsr') return makerPayouts(market, book, answer)
  if (answer === 'void') return refund(book)
  return isSplit(answer) ? poolSplit(market, book, answer) : poolWon(market, book, answer)
}

/** All that a claim by `owner` pays under these payouts. */
export function dueTo(
  market: Market,
  payouts: Payouts,
  owner: Address,
  { held }: Pick<Position, 'held'>
): number {
  return payouts.payoutOf(held) + (owner === market.creator ? payouts.surplus : 0)
}

/** Each outcome's price from 0 to 1, to six places. An empty pool gives even odds. */
export function pricesOf(market: Market, totals: readonly number[]): number[] {
  const isEmpty = totals.every((total) => total === 0)
  const weights =
    market.mechanism === 'lmsr' && !isEmpty
      ? weightsOf(market.liquidity, totals, market.odds)
      : (isEmpty ? startingOdds(market) : totals).map(BigInt)
  const sum = weights.reduce((total, weight) => total + weight)
  return weights.map((weight) => Number((weight * PRICE_STEPS + sum / 2n) / sum) / Number(PRICE_STEPS))
}
