// Checks that several ops share.
import type { Reading, TxContext } from '../kernel/context.ts'
import { reject } from './catalog.ts'
import { placeOfLookalike } from './lookalikes.ts'
import type { Market } from './market.ts'
import { type MarketRules, rulesOf } from './rules.ts'

/** A receipt keeps a rejection's details for good, and a short transaction must not earn a long one. */
const MAX_KNOWN_LENGTH = 1024

type Named = Pick<Market, 'id' | 'rules' | 'outcomes'>

function placeOf(market: Named, key: string): number {
  const index = market.outcomes.findIndex((outcome) => outcome.key === key)
  if (index >= 0 || !rulesOf(market).joinsLookalikes) return index
  return placeOfLookalike(market.outcomes, key)
}

/** `field` is the one that named the outcome, so that a form can show the error beside it. */
export function requireOutcome(market: Named, key: string, field: string): number {
  const { id, outcomes } = market
  const index = placeOf(market, key)
  if (index >= 0) return index
  const names = outcomes.map(({ name }) => name)
  const known = JSON.stringify(names).length <= MAX_KNOWN_LENGTH ? names : null
  reject('unknown_outcome', { id, field, typed: key, known })
}

export function requireRule(market: Market, rule: keyof MarketRules, what: string): void {
  if (!rulesOf(market)[rule]) reject('market_too_old', { id: market.id, what })
}

export function requireOracle(ctx: TxContext, { id, oracle, feed }: Market, verb: string): void {
  if (ctx.sender === oracle) return
  const who = oracle ? `its oracle, ${oracle},` : `its ${feed ? 'feed' : 'deal'}`
  reject('not_authorized', { action: `${verb} market ${id}`, who })
}

export function requireUnanswered({ id, state }: Market): void {
  if (state !== 'open' && state !== 'closed') reject('already_resolved', { id, state })
}

export function requireOpen(ctx: Reading, { id, state, closesAtMs }: Market): void {
  if (state !== 'open' || !ctx.clock.isBefore(closesAtMs)) reject('market_closed', { id, atMs: closesAtMs })
}

export function requireInTime(ctx: Reading, { id }: Market, action: string, deadlineMs: number): void {
  if (!ctx.clock.isBefore(deadlineMs)) reject('deadline_passed', { id, action, atMs: deadlineMs })
}

/** The clock decides, not the state: behind a long queue of timers a market may be past its close yet `open`. */
export function requireAwaitingAnswer(ctx: Reading, market: Market): void {
  const { id, closesAtMs } = market
  requireUnanswered(market)
  if (!ctx.clock.hasReached(closesAtMs)) reject('market_not_closed', { id, atMs: closesAtMs })
  requireInTime(ctx, market, 'resolve', market.openUntilMs ?? market.resolveByMs)
}
