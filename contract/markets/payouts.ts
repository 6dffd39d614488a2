// Who gets what. Each figure follows from the book as it stood at the close, so no claim affects another.
import type { Address } from '../kernel/address.ts'
import { weightsOf } from './lmsr.ts'
import type { Answer, Book, Market, Position } from './market.ts'

const BPS = 10_000
const PRICE_STEPS = 1_000_000n

/** How one answer divides the pot: fee + reserved + surplus. */
export interface Split {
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

function feeOf(market: Market, { pot }: Book, answer: Answer): number {
  const isOverturned = market.proposal !== undefined && market.proposal.answer !== answer
  return answer === 'void' || isOverturned ? 0 : portion(pot, market.feeBps, BPS)
}

function poolSplit(market: Market, book: Book, answer: Answer): Split {
  const backing = answer === 'void' ? 0 : (book.totals[answer] ?? 0)
  if (answer === 'void' || backing === 0) {
    return { fee: 0, reserved: book.pot, surplus: 0, isRefund: true, payoutOf: (held) => Number(sumOf(held)) }
  }
  const fee = feeOf(market, book, answer)
  const reserved = book.pot - fee
  const payoutOf = (held: readonly number[]) => portion(held[answer] ?? 0, reserved, backing)
  return { fee, reserved, surplus: 0, isRefund: false, payoutOf }
}

function makerSplit(market: Market, book: Book, answer: Answer): Split {
  const payoutOf = (held: readonly number[]) =>
    answer === 'void' ? Number(sumOf(held) / BigInt(held.length)) : (held[answer] ?? 0)
  const reserved = payoutOf(book.totals)
  // A winning share pays 1 whatever happens, so the fee can only come out of what is left.
  const fee = Math.min(feeOf(market, book, answer), book.pot - reserved)
  return { fee, reserved, surplus: book.pot - reserved - fee, isRefund: false, payoutOf }
}

export function splitOf(market: Market, book: Book, answer: Answer): Split {
  return market.mechanism === 'pool' ? poolSplit(market, book, answer) : makerSplit(market, book, answer)
}

/** All that a claim by `owner` pays under this split. */
export function dueTo(
  market: Market,
  split: Split,
  owner: Address,
  { held }: Pick<Position, 'held'>
): number {
  return split.payoutOf(held) + (owner === market.creator ? split.surplus : 0)
}

/** Each outcome's price from 0 to 1, to six places. An empty pool gives even odds. */
export function pricesOf(market: Market, totals: readonly number[]): number[] {
  const isEmpty = totals.every((total) => total === 0)
  const weights =
    market.mechanism === 'lmsr' && !isEmpty
      ? weightsOf(market.liquidity, totals)
      : totals.map((total) => (isEmpty ? 1n : BigInt(total)))
  const sum = weights.reduce((total, weight) => total + weight)
  return weights.map((weight) => Number((weight * PRICE_STEPS + sum / 2n) / sum) / Number(PRICE_STEPS))
}
