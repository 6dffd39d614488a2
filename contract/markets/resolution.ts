// The oracle's ops: taking on a market, closing it and answering it.
import { defineOp } from '../kernel/op.ts'
import { ANSWER_WEIGHT, answerFields, progressOf, requireAnswer } from './answers.ts'
import { takeBond } from './bonds.ts'
import { emit, reject } from './catalog.ts'
import { marketId } from './fields.ts'
import {
  requireAwaitingAnswer,
  requireInTime,
  requireOpen,
  requireOracle,
  requireRule,
  requireUnanswered
} from './guards.ts'
import { closeStaking, saveMarket } from './lifecycle.ts'
import { nameOf, requireMarket } from './market.ts'
import { settle } from './settlement.ts'

export const marketAccept = defineOp({
  name: 'market_accept',
  code: 100,
  since: 2,
  access: 'anyone',
  summary:
    'As the oracle that a market names, promise to answer it. With a dispute window, that takes the bond.',
  fields: { market_id: marketId },
  example: { market_id: '1' },
  async run(ctx, { market_id: id }) {
    const market = await requireMarket(ctx, id)
    requireOracle(ctx, market, 'accept')
    requireRule(market, 'bindsOracle', 'market_accept')
    requireUnanswered(market)
    if (market.isAccepted) reject('already_accepted', { id })
    requireInTime(ctx, market, 'accept', market.resolveByMs)

    await takeBond(ctx, market)
    saveMarket(ctx, { ...market, isAccepted: true }, market)
    const accepted = { market_id: String(id), bond: market.bond }
    emit(ctx, 'market_accepted', { ...accepted, oracle_address: ctx.sender })
    return { ...accepted, resolve_by_at: market.resolveByMs }
  }
})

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
  weight: ANSWER_WEIGHT,
  access: 'anyone',
  summary:
    "Give a closed market's answer, as its oracle. If the oracle is late in a market with disputes, anybody may, with a bond.",
  fields: answerFields,
  example: { market_id: '1', outcome: 'yes' },
  async run(ctx, args) {
    const market = await requireMarket(ctx, args.market_id)
    const isOverdue = market.openUntilMs !== undefined
    if (!isOverdue) requireOracle(ctx, market, 'resolve')
    requireAwaitingAnswer(ctx, market)
    const answer = requireAnswer(market, args)
    if (market.disputeWindowMs === 0)
      return progressOf(await settle(ctx, market, answer, 'oracle_ruled'), answer)

    const closed = closeStaking(ctx, market)
    if (isOverdue || !market.isAccepted) await takeBond(ctx, market)
    const proposal = { by: ctx.sender, answer, untilMs: ctx.clock.nowMs + market.disputeWindowMs }
    emit(ctx, 'outcome_proposed', {
      market_id: String(market.id),
      outcome: nameOf(market, answer),
      bond: market.bond,
      dispute_by_at: proposal.untilMs,
      ...(isOverdue && { proposer: ctx.sender })
    })
    return progressOf(saveMarket(ctx, { ...closed, state: 'proposed', proposal }, closed), answer)
  }
})
