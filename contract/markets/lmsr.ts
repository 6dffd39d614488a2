// Hanson's logarithmic market scoring rule. With q the shares sold of each outcome, the maker has taken
// C(q) = b·ln Σ e^(q/b), and b = liquidity / ln(outcomes) makes C(0) the liquidity.
// Starting odds weigh each term of the sum. The longest shot has the weight 1, and b = liquidity / ln Σ weights.
import { divide, expOfMinus, ln, multiply, ONE } from './fixed-point.ts'
import type { Weights } from './market.ts'

/**
 * Taken off before rounding down. It is far above the arithmetic's error, even after that has been
 * multiplied by the largest b twice, so no result is ever rounded in the trader's favour.
 */
const MARGIN = ONE >> 48n

interface Curve {
  readonly b: bigint
  readonly most: number
  /** Each outcome's starting odds over the longest shot's. */
  readonly priors: readonly bigint[]
  /** prior · e^((q − most) / b) for each outcome. Counting from the largest q keeps them small. */
  readonly weights: readonly bigint[]
  readonly sum: bigint
}

function fixed(whole: number): bigint {
  return BigInt(whole) * ONE
}

function sumOf(values: readonly bigint[]): bigint {
  return values.reduce((sum, value) => sum + value)
}

function roundedDown(value: bigint): number {
  return Number((value - MARGIN) / ONE)
}

function curveOf(liquidity: number, sold: readonly number[], odds: Weights = sold.map(() => 1)): Curve {
  const least = BigInt(Math.min(...odds))
  const priors = odds.map((weight) => fixed(weight) / least)
  const b = divide(fixed(liquidity), ln(sumOf(priors)))
  const most = Math.max(...sold)
  const weights = priors.map((prior, at) =>
    multiply(prior, expOfMinus(divide(fixed(most - (sold[at] ?? 0)), b)))
  )
  return { b, most, priors, weights, sum: sumOf(weights) }
}

function costOf({ b, most, sum }: Curve): bigint {
  return fixed(most) + multiply(b, ln(sum))
}

/** The shares of `side` that `amount` buys: the s for which C(q + s) = C(q) + amount. */
export function sharesFor(
  liquidity: number,
  sold: readonly number[],
  side: number,
  amount: number,
  odds?: Weights
): number {
  const { b, most, priors, weights, sum } = curveOf(liquidity, sold, odds)
  const others = multiply(sum - (weights[side] ?? 0n), expOfMinus(divide(fixed(amount), b)))
  const growth = ln(divide(sum - others, priors[side] ?? ONE))
  const shares = fixed(most - (sold[side] ?? 0)) + fixed(amount) + multiply(b, growth)
  // A share never costs more than 1, however near to 1 its price has come.
  return Math.max(amount, roundedDown(shares))
}

/** What the maker pays for `shares` of `side`: C(q) − C(q − shares). */
export function proceedsOf(
  liquidity: number,
  sold: readonly number[],
  side: number,
  shares: number,
  odds?: Weights
): number {
  const after = sold.with(side, (sold[side] ?? 0) - shares)
  return roundedDown(costOf(curveOf(liquidity, sold, odds)) - costOf(curveOf(liquidity, after, odds)))
}

/** Each outcome's price is its weight over the sum of them all. */
export function weightsOf(liquidity: number, sold: readonly number[], odds?: Weights): readonly bigint[] {
  return curveOf(liquidity, sold, odds).weights
}
