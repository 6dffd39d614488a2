// Hanson's logarithmic market scoring rule. With q the shares sold of each outcome, the maker has taken
// C(q) = b·ln Σ e^(q/b), and b = liquidity / ln(outcomes) makes C(0) the liquidity.
import { divide, expOfMinus, ln, multiply, ONE } from './fixed-point.ts'

/**
 * Taken off before rounding down. It is far above the arithmetic's error, even after that has been
 * multiplied by the largest b twice, so no result is ever rounded in the trader's favour.
 */
const MARGIN = ONE >> 48n

interface Curve {
  readonly b: bigint
  readonly most: number
  /** e^((q − most) / b) for each outcome. Counting from the largest q keeps them between 0 and 1. */
  readonly weights: readonly bigint[]
  readonly sum: bigint
}

function fixed(whole: number): bigint {
  return BigInt(whole) * ONE
}

function roundedDown(value: bigint): number {
  return Number((value - MARGIN) / ONE)
}

function curveOf(liquidity: number, sold: readonly number[]): Curve {
  const b = divide(fixed(liquidity), ln(fixed(sold.length)))
  const most = Math.max(...sold)
  const weights = sold.map((shares) => expOfMinus(divide(fixed(most - shares), b)))
  return { b, most, weights, sum: weights.reduce((sum, weight) => sum + weight) }
}

function costOf({ b, most, sum }: Curve): bigint {
  return fixed(most) + multiply(b, ln(sum))
}

/** The shares of `side` that `amount` buys: the s for which C(q + s) = C(q) + amount. */
export function sharesFor(liquidity: number, sold: readonly number[], side: number, amount: number): number {
  const { b, most, weights, sum } = curveOf(liquidity, sold)
  const others = multiply(sum - (weights[side] ?? 0n), expOfMinus(divide(fixed(amount), b)))
  const shares = fixed(most - (sold[side] ?? 0)) + fixed(amount) + multiply(b, ln(sum - others))
  // A share never costs more than 1, however near to 1 its price has come.
  return Math.max(amount, roundedDown(shares))
}

/** What the maker pays for `shares` of `side`: C(q) − C(q − shares). */
export function proceedsOf(liquidity: number, sold: readonly number[], side: number, shares: number): number {
  const after = sold.with(side, (sold[side] ?? 0) - shares)
  return roundedDown(costOf(curveOf(liquidity, sold)) - costOf(curveOf(liquidity, after)))
}

/** Each outcome's price is its weight over the sum of them all. */
export function weightsOf(liquidity: number, sold: readonly number[]): readonly bigint[] {
  return curveOf(liquidity, sold).weights
}
