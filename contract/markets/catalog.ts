import type { Address } from '../kernel/address.ts'
import type { Money } from '../kernel/denomination.ts'
import { commonErrors, type Reject, rejectWith } from '../kernel/errors.ts'
import { type Emit, emitWith } from '../kernel/events.ts'
import { counted, didYouMean, grouped, quoted, relative, shortAddress, span } from '../kernel/words.ts'
import { type Confusion, describeConfusion } from './lookalikes.ts'
import type { MarketState, Mechanism, VoidReason } from './market.ts'

export interface About {
  readonly id: number
}

export interface InMarket {
  readonly market_id: string
}

export interface Trade extends InMarket {
  readonly side: string
  readonly shares: number
  readonly amount: number
  readonly trader: Address
}

export const VOID_REASONS: Record<VoidReason, string> = {
  oracle_ruled: 'its oracle said so',
  oracle_missed: 'its oracle missed the deadline',
  feed_failed: 'its feed gave no agreed answer in time',
  voted: 'the indexers voted so',
  undecided: 'the indexers did not decide the dispute in time',
  deal_cancelled: 'the deal was cancelled',
  deal_extended: 'the deal was extended while its last replica was in doubt',
  cancelled: 'its creator called it off'
}

function outcomeHint(typed: string, known: readonly string[] | null): string {
  if (!known) return ' market_get lists those that it has.'
  return didYouMean(typed, known) || ` It has ${known.join(', ')}.`
}

export const errors = {
  ...commonErrors,
  unknown_outcome: (e: About & { field: string; typed: string; known: readonly string[] | null }) =>
    `Market ${e.id} has no outcome ${quoted(e.typed)}.${outcomeHint(e.typed, e.known)}`,
  wrong_mechanism: (e: About & { mechanism: Mechanism }) =>
    e.mechanism === 'pool'
      ? `Market ${e.id} is a pool: use market_stake.`
      : `Market ${e.id} trades shares: use market_buy and market_sell.`,
  market_closed: (e: About & { atMs: number }, nowMs: number) =>
    `Staking on market ${e.id} closed ${relative(Math.min(e.atMs, nowMs), nowMs)}.`,
  market_not_closed: (e: About & { atMs: number }, nowMs: number) =>
    `Market ${e.id} is still open. It closes ${relative(e.atMs, nowMs)}, or when its oracle runs market_close.`,
  market_not_resolved: (e: About & { state: MarketState }) =>
    `Market ${e.id} is ${e.state}. Nothing can be claimed until its outcome stands.`,
  already_resolved: (e: About & { state: MarketState }) =>
    `Market ${e.id} takes no further answer: it is ${e.state}.`,
  deadline_passed: (e: About & { action: string; atMs: number }, nowMs: number) =>
    `The time to ${e.action} market ${e.id} ran out ${relative(Math.min(e.atMs, nowMs), nowMs)}.`,
  market_not_proposed: (e: About & { state: MarketState }) =>
    `Market ${e.id} is ${e.state}. Only a proposed outcome can be disputed.`,
  market_not_disputed: (e: About & { state: MarketState }) =>
    `Market ${e.id} is ${e.state}, so there is no dispute to vote on.`,
  same_outcome: (e: About & { field: string; outcome: string }) =>
    `The proposed answer to market ${e.id} is ${e.outcome} too. Name the outcome that you hold to be right.`,
  already_disputed: (e: About & { field: string; outcome: string }) =>
    `Somebody has disputed market ${e.id} with ${e.outcome} already, so the indexers will consider that.`,
  too_many_splits: (e: About & { field: string; max: number }) =>
    `Market ${e.id} has ${e.max} disputes with a split, which is the most. The indexers can still vote for any split.`,
  already_accepted: (e: About) => `You have accepted market ${e.id} already.`,
  market_in_use: (e: About) =>
    `Others have traded in market ${e.id}, so it cannot be cancelled. Its oracle can close it and answer void.`,
  market_too_old: (e: About & { what: string }) =>
    `Market ${e.id} keeps the rules that it was made under, which do not have ${e.what}.`,
  outcomes_alike: (e: Confusion & { field: string }) => `"${e.field}" ${describeConfusion(e)}.`,
  already_voted: (e: About & { outcome: string }) => `You have voted ${e.outcome} on market ${e.id} already.`,
  insufficient_shares: (e: { field: string; side: string; held: number }) =>
    `You hold ${counted(e.held, 'share')} of ${e.side}.`,
  slippage: (e: { field: string; offered: number; least: number }, _nowMs: number, money: Money) => {
    const shown = e.field === 'min_shares' ? grouped : money
    return `The price now gives ${shown(e.offered)}, and "${e.field}" is ${shown(e.least)}. Quote again with --sim 1.`
  },
  sale_too_small: (e: { field: string; shares: number }, _nowMs: number, money: Money) =>
    `Selling ${counted(e.shares, 'share')} would pay less than ${money(1)} at this price.`,
  feed_not_allowed: (e: { field: string; origin: string; allowing: number; needed: number }) =>
    `Too few indexers fetch from ${e.origin}: ${e.allowing}, and it takes ${e.needed}. ` +
    `Their operators allow it with: --feed-origins ${e.origin}`,
  deal_not_stored: (e: About & { field: string }) =>
    `Deal ${e.id} can be insured only while it runs and has a stored replica.`
}

export const events = {
  market_created: (
    e: InMarket & {
      question: string
      category: string | null
      outcomes: readonly string[]
      mechanism: Mechanism
      liquidity: number
      creator: Address
      oracle_address: Address | null
      closes_at: number
      resolve_by_at: number
    }
  ) => `${shortAddress(e.creator)} opened market ${e.market_id}: ${e.question}`,
  market_accepted: (e: InMarket & { oracle_address: Address; bond: number }, money: Money) =>
    `${shortAddress(e.oracle_address)} agreed to answer market ${e.market_id}${e.bond > 0 ? `, under a bond of ${money(e.bond)}` : ''}.`,
  stake_placed: (e: InMarket & { side: string; amount: number; staker: Address }, money: Money) =>
    `${shortAddress(e.staker)} staked ${money(e.amount)} on ${e.side} in market ${e.market_id}.`,
  shares_bought: (e: Trade, money: Money) =>
    `${shortAddress(e.trader)} bought ${counted(e.shares, 'share')} of ${e.side} for ${money(e.amount)} in market ${e.market_id}.`,
  shares_sold: (e: Trade, money: Money) =>
    `${shortAddress(e.trader)} sold ${counted(e.shares, 'share')} of ${e.side} for ${money(e.amount)} in market ${e.market_id}.`,
  staking_closed: (e: InMarket) => `Staking on market ${e.market_id} has closed.`,
  market_extended: (e: InMarket & { due_at: number; grace_ms: number }) =>
    `Market ${e.market_id} has ${span(e.grace_ms)} more, because the indexers were down.`,
  answer_overdue: (e: InMarket & { bond: number; answer_by_at: number }, money: Money) =>
    `The oracle of market ${e.market_id} missed its deadline. Anybody may answer, under a bond of ${money(e.bond)}.`,
  outcome_proposed: (
    e: InMarket & { outcome: string; bond: number; dispute_by_at: number; proposer?: Address },
    money: Money
  ) => {
    const oracle = `oracle of market ${e.market_id}`
    const who = e.proposer ? `${shortAddress(e.proposer)}, in place of the ${oracle},` : `The ${oracle}`
    return `${who} says ${e.outcome}. A dispute takes a bond of ${money(e.bond)}.`
  },
  outcome_disputed: (e: InMarket & { outcome: string; disputer: Address; vote_by_at: number }) =>
    `${shortAddress(e.disputer)} disputes market ${e.market_id} and says ${e.outcome}. The indexers decide.`,
  vote_cast: (e: InMarket & { outcome: string; indexer: Address; votes: number; needed: number }) =>
    `${shortAddress(e.indexer)} voted ${e.outcome} on market ${e.market_id} (${e.votes} of ${e.needed}).`,
  market_resolved: (e: InMarket & { outcome: string; refunded: boolean; oracle_fee: number }) =>
    `Market ${e.market_id} is resolved: ${e.outcome}.${e.refunded ? ' Nobody backed that, so stakes go back.' : ''}`,
  market_voided: (e: InMarket & { reason: VoidReason }) =>
    `Market ${e.market_id} is void: ${VOID_REASONS[e.reason]}.`,
  bond_forfeited: (e: InMarket & { from: Address; to: Address; amount: number }, money: Money) =>
    `${shortAddress(e.from)} lost ${money(e.amount)} of its bond to ${shortAddress(e.to)} in market ${e.market_id}.`,
  bond_lost: (e: InMarket & { from: Address; amount: number }, money: Money) =>
    `${shortAddress(e.from)} lost ${money(e.amount)} of its bond to the voters in market ${e.market_id}.`,
  bonds_burned: (e: InMarket & { amount: number }, money: Money) =>
    `No voter earned ${money(e.amount)} of the bonds lost in market ${e.market_id}, so that was burned.`,
  voter_paid: (e: InMarket & { indexer: Address; amount: number }, money: Money) =>
    `${shortAddress(e.indexer)} was paid ${money(e.amount)} for voting in market ${e.market_id}.`,
  winnings_claimed: (e: InMarket & { winner: Address; amount: number }, money: Money) =>
    `${shortAddress(e.winner)} claimed ${money(e.amount)} from market ${e.market_id}.`,
  remainder_paid: (e: InMarket & { creator: Address; amount: number }, money: Money) =>
    `Rounding left ${money(e.amount)} in market ${e.market_id}, which went to ${shortAddress(e.creator)}.`,
  feed_origins_set: (e: { indexer: Address; origins: readonly string[] }) =>
    `${shortAddress(e.indexer)} fetches feeds from ${e.origins.join(', ') || 'nowhere'}.`
}

export const reject: Reject<typeof errors> = rejectWith
export const emit: Emit<typeof events> = emitWith
