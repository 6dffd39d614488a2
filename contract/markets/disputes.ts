// Objecting to a proposed answer, and the indexers' vote that decides.
import type { TxContext } from '../kernel/context.ts'
import { defineOp } from '../kernel/op.ts'
import { isIndexer, quorumOf, type Subnet, subnetOf } from '../membership/subnet.ts'
import { ANSWER_WEIGHT, answerFields, progressOf, requireAnswer } from './answers.ts'
import { takeBond } from './bonds.ts'
import { emit, reject } from './catalog.ts'
import { requireInTime } from './guards.ts'
import { saveMarket } from './lifecycle.ts'
import {
  type Answer,
  type Assertion,
  disputesOf,
  isSameAnswer,
  isSplit,
  type Market,
  nameOf,
  requireMarket
} from './market.ts'
import { rulesOf } from './rules.ts'
import { settle } from './settlement.ts'

/** Every outcome, and void, always has room for its dispute. Splits are endless, so they have a bound. */
const MAX_SPLIT_DISPUTES = 8

/** The votes of former indexers lapse. */
export function votesFor(answer: Answer, votes: Market['votes'], subnet: Subnet): number {
  return votes?.filter(([by, said]) => isSameAnswer(said, answer) && isIndexer(subnet, by)).length ?? 0
}

/** An indexer may change its vote. */
export async function castVote(ctx: TxContext, market: Market, answer: Answer) {
  const { id, votes: earlier = [] } = market
  const outcome = nameOf(market, answer)
  const subnet = await subnetOf(ctx)
  const others = earlier.filter(([by]) => by !== ctx.sender && isIndexer(subnet, by))
  const count = { votes: votesFor(answer, others, subnet) + 1, needed: quorumOf(subnet) }
  const isRepeat = earlier.some(([by, said]) => by === ctx.sender && isSameAnswer(said, answer))
  // When an indexer leaves, the votes in hand may make a majority; voting again has them counted.
  if (isRepeat && count.votes < count.needed) reject('already_voted', { id, outcome })

  const voted = saveMarket(ctx, { ...market, votes: [...others, [ctx.sender, answer]] }, market)
  emit(ctx, 'vote_cast', { market_id: String(id), outcome, indexer: ctx.sender, ...count })
  const after = count.votes >= count.needed ? await settle(ctx, voted, answer, 'voted') : voted
  return { ...progressOf(after, answer), ...count }
}

function requireNewAnswer(market: Market, proposal: Assertion, answer: Answer): void {
  const about = {
    id: market.id,
    field: isSplit(answer) ? 'split' : 'outcome',
    outcome: nameOf(market, answer)
  }
  if (isSameAnswer(answer, proposal.answer)) reject('same_outcome', about)
  const disputed = disputesOf(market).map((dispute) => dispute.answer)
  if (disputed.some((other) => isSameAnswer(other, answer))) reject('already_disputed', about)
  if (isSplit(answer) && disputed.filter(isSplit).length === MAX_SPLIT_DISPUTES) {
    reject('too_many_splits', { id: market.id, field: 'split', max: MAX_SPLIT_DISPUTES })
  }
}

export const marketDispute = defineOp({
  name: 'market_dispute',
  code: 47,
  weight: ANSWER_WEIGHT,
  access: 'anyone',
  summary: 'Put up a bond against the proposed answer, and name the right one.',
  fields: answerFields,
  example: { market_id: '1', outcome: 'no' },
  async run(ctx, args) {
    const market = await requireMarket(ctx, args.market_id)
    const { id, state, proposal, dispute: first, laterDisputes = [] } = market
    const isDisputable = state === 'proposed' || (state === 'disputed' && rulesOf(market).hasOpenDisputes)
    if (!isDisputable || !proposal) reject('market_not_proposed', { id, state })
    requireInTime(ctx, market, 'dispute', (first ?? proposal).untilMs)
    const answer = requireAnswer(market, args)
    requireNewAnswer(market, proposal, answer)

    await takeBond(ctx, market)
    // Each timely dispute gets a whole window of voting, so an early one cuts none short. A late one adds no time.
    const windowEndMs = Math.min(ctx.clock.nowMs, proposal.untilMs) + market.disputeWindowMs
    const untilMs = Math.max(windowEndMs, first?.untilMs ?? 0)
    const own = { by: ctx.sender, answer, untilMs }
    const disputes = first
      ? { dispute: { ...first, untilMs }, laterDisputes: [...laterDisputes, own] }
      : { dispute: own }
    emit(ctx, 'outcome_disputed', {
      market_id: String(id),
      outcome: nameOf(market, answer),
      disputer: ctx.sender,
      vote_by_at: untilMs
    })
    const disputed = saveMarket(ctx, { ...market, state: 'disputed', ...disputes }, market)
    return { ...progressOf(disputed, answer), bond: market.bond }
  }
})

export const marketVote = defineOp({
  name: 'market_vote',
  code: 48,
  access: 'indexer',
  summary: 'As an indexer, vote on a disputed market. A majority for one answer decides it.',
  fields: answerFields,
  example: { market_id: '1', outcome: 'no' },
  async run(ctx, args) {
    const market = await requireMarket(ctx, args.market_id)
    const { id, state, dispute } = market
    if (state !== 'disputed' || !dispute) reject('market_not_disputed', { id, state })
    requireInTime(ctx, market, 'vote on', dispute.untilMs)

    return castVote(ctx, market, requireAnswer(market, args))
  }
})
