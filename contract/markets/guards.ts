// Checks that several ops share.
import type { Reading } from '../kernel/context.ts'
import { reject } from './catalog.ts'
import type { Answer, Market } from './market.ts'

/** A receipt keeps a rejection's details for good, and a short transaction must not earn a long one. */
const MAX_KNOWN_LENGTH = 1024

/** `field` is the one that named the outcome, so that a form can show the error beside it. */
export function requireOutcome({ id, outcomes }: Market, key: string, field: string): number {
  const index = outcomes.findIndex((outcome) => outcome.key === key)
  if (index >= 0) return index
  const names = outcomes.map(({ name }) => name)
  const known = JSON.stringify(names).length <= MAX_KNOWN_LENGTH ? names : null
  reject('unknown_outcome', { id, field, typed: key, known })
}

export function requireAnswer(market: Market, key: string): Answer {
  return key === 'void' ? 'void' : requireOutcome(market, key, 'outcome')
}

export function requireOpen(ctx: Reading, { id, state, closesAtMs }: Market): void {
  if (state !== 'open' || !ctx.clock.isBefore(closesAtMs)) reject('market_closed', { id, atMs: closesAtMs })
}

export function requireInTime(ctx: Reading, { id }: Market, action: string, deadlineMs: number): void {
  if (!ctx.clock.isBefore(deadlineMs)) reject('deadline_passed', { id, action, atMs: deadlineMs })
}

/** The clock decides, not the state: behind a long queue of timers a market may be past its close yet `open`. */
export function requireAwaitingAnswer(ctx: Reading, market: Market): void {
  const { id, state, closesAtMs } = market
  if (state !== 'open' && state !== 'closed') reject('already_resolved', { id, state })
  if (!ctx.clock.hasReached(closesAtMs)) reject('market_not_closed', { id, atMs: closesAtMs })
  requireInTime(ctx, market, 'resolve', market.resolveByMs)
}
