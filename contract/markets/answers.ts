// How an op names an answer, and what it reports back.
import { rejectField } from '../kernel/errors.ts'
import { optional } from '../kernel/fields.ts'
import { optionalSince, since } from '../kernel/rules.ts'
import type { ArgsOf } from '../kernel/schema.ts'
import { marketId, outcomeKey } from './fields.ts'
import { requireOutcome, requireRule } from './guards.ts'
import { type Answer, type Market, nameOf } from './market.ts'
import { percentages, requireWeights } from './weights.ts'

/** An answer may match 64 names, rewrite its market and settle it. */
export const ANSWER_WEIGHT = 4

export const answerFields = {
  market_id: marketId,
  outcome: optionalSince(2, outcomeKey("One of the market's outcomes, or void."), 'split'),
  split: since(
    2,
    optional(percentages('In place of one outcome, a percentage for each: yes=70,no=30. For a tie, 1 each.'))
  )
}

export function requireAnswer(market: Market, { outcome, split }: ArgsOf<typeof answerFields>): Answer {
  if (outcome !== undefined && split) rejectField('split', 'takes the place of "outcome": give one of them')
  if (outcome !== undefined) return outcome === 'void' ? 'void' : requireOutcome(market, outcome, 'outcome')
  if (!split) rejectField('outcome', 'is needed, or else "split"')
  requireRule(market, 'allowsSplits', 'a split')
  const weights = requireWeights(market, split, 'split')
  return weights.filter(Boolean).length === 1 ? weights.indexOf(1) : weights
}

export function progressOf(market: Market, answer: Answer) {
  return { market_id: String(market.id), state: market.state, outcome: nameOf(market, answer) }
}
