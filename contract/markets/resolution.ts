// How an answer is reached: by the oracle, and by the indexers if somebody disputes it.
import type { TxContext } from '../kernel/context.ts'
import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { isIndexer, quorumOf, type Subnet, subnetOf } from '../membership/subnet.ts'
import { emit, reject } from './catalog.ts'
import { marketId, outcomeKey } from './fields.ts'
import { requireAnswer, requireAwaitingAnswer, requireInTime, requireOpen } from './guards.ts'
import { closeStaking, saveMarket } from './lifecycle.ts'
import { type Answer, type Assertion, bondOf, type Market, nameOf, requireMarket } from './market.ts'
import { settle } from './settlement.ts'

export const answerFields = {
  market_id: marketId,
  outcome: outcomeKey("One of the market's outcomes, or void.")
}

function requireOracle(ctx: TxContext, { id, oracle, feed }: Market, verb: string): void {
  if (ctx.sender === oracle) return
  const who = oracle ? `its oracle, ${oracle},` : `its ${feed ? 'feed' : 'deal'}`
  reject('not_authorized', { action: `${verb} market ${id}`, who })
}

async function assertWithBond(ctx: TxContext, market: Market, answer: Answer): Promise<Assertion> {
  await ledger.lock(ctx, ctx.sender, bondOf(ctx.sender, market.id), market.bond)
  return { by: ctx.sender, answer, untilMs: ctx.clock.nowMs + market.disputeWindowMs }
}

function progressOf(market: Market, answer: Answer) {
  return { market_id: String(market.id), state: market.state, outcome: nameOf(market, answer) }
}

/** The votes of former indexers lapse. */
export function votesFor(answer: Answer, votes: Market['votes'], subnet: Subnet): number {
  return votes?.filter(([by, said]) => said === answer && isIndexer(subnet, by)).length ?? 0
}

/** An indexer may change its vote. */
export async function castVote(ctx: TxContext, market: Market, answer: Answer) {
  const { id, votes: earlier = [] } = market
  const outcome = nameOf(market, answer)
  const subnet = await subnetOf(ctx)
  const others = earlier.filter(([by]) => by !== ctx.sender && isIndexer(subnet, by))
  const count = { votes: votesFor(answer, others, subnet) + 1, needed: quorumOf(subnet) }
  const isRepeat = earlier.some(([by, said]) => by === ctx.sender && said === answer)
  // When an indexer leaves, the votes in hand may make a majority; voting again has them counted.
  if (isRepeat && count.votes < count.needed) reject('already_voted', { id, outcome })

  const voted = saveMarket(ctx, { ...market, votes: [...others, [ctx.sender, answer]] }, market)
  emit(ctx, 'vote_cast', { market_id: String(id), outcome, indexer: ctx.sender, ...count })
  const after = count.votes >= count.needed ? await settle(ctx, voted, answer, 'voted') : voted
  return { ...progressOf(after, answer), ...count }
}

export const marketClose = defineOp({
  name: 'market_close',
  code: 44,
  access: 'anyone',
  summary: "As a market's oracle, end staking early.",
  fields: { market_id: marketId },
  example: { market_id: '1' },
  async run(ctx, { market_id: id }) {
    const market = await requireMarket(ctx, id)
    requireOracle(ctx, market, 'close')
    requireOpen(ctx, market)

    return { market_id: String(id), state: closeStaking(ctx, market).state }
  }
})

export const marketResolve = defineOp({
  name: 'market_resolve',
  code: 45,
  access: 'anyone',
  summary: "As a closed market's oracle, give its answer. With a dispute window, that takes the bond.",
  fields: answerFields,
  example: { market_id: '1', outcome: 'yes' },
  async run(ctx, { market_id: id, outcome }) {
    const market = await requireMarket(ctx, id)
    requireOracle(ctx, market, 'resolve')
    requireAwaitingAnswer(ctx, market)
    const answer = requireAnswer(market, outcome)

    if (market.disputeWindowMs === 0)
      return progressOf(await settle(ctx, market, answer, 'oracle_ruled'), answer)
    const closed = closeStaking(ctx, market)
    const proposal = await assertWithBond(ctx, market, answer)
    emit(ctx, 'outcome_proposed', {
      market_id: String(id),
      outcome: nameOf(market, answer),
      bond: market.bond,
      dispute_by_at: proposal.untilMs
    })
    return progressOf(saveMarket(ctx, { ...closed, state: 'proposed', proposal }, closed), answer)
  }
})

export const marketDispute = defineOp({
  name: 'market_dispute',
  code: 47,
  access: 'anyone',
  summary: "Put up a bond against the oracle's proposed answer, and name the right one.",
  fields: answerFields,
  example: { market_id: '1', outcome: 'no' },
  async run(ctx, { market_id: id, outcome }) {
    const market = await requireMarket(ctx, id)
    const { state, proposal } = market
    if (state !== 'proposed' || !proposal) reject('market_not_proposed', { id, state })
    requireInTime(ctx, market, 'dispute', proposal.untilMs)
    const answer = requireAnswer(market, outcome)
    const name = nameOf(market, answer)
    if (answer === proposal.answer) reject('same_outcome', { id, field: 'outcome', outcome: name })

    const dispute = await assertWithBond(ctx, market, answer)
    emit(ctx, 'outcome_disputed', {
      market_id: String(id),
      outcome: name,
      disputer: ctx.sender,
      vote_by_at: dispute.untilMs
    })
    const disputed = saveMarket(ctx, { ...market, state: 'disputed', dispute }, market)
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
  async run(ctx, { market_id: id, outcome }) {
    const market = await requireMarket(ctx, id)
    const { state, dispute } = market
    if (state !== 'disputed' || !dispute) reject('market_not_disputed', { id, state })
    requireInTime(ctx, market, 'vote on', dispute.untilMs)

    return castVote(ctx, market, requireAnswer(market, outcome))
  }
})
