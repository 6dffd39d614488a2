// What stands behind an answer, and who gets it in the end.
import type { Address } from '../kernel/address.ts'
import type { Context, TxContext } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import { isIndexer, quorumOf, subnetOf } from '../membership/subnet.ts'
import { emit } from './catalog.ts'
import {
  type Answer,
  type Assertion,
  bondOf,
  disputesOf,
  hasOthers,
  isSameAnswer,
  type Market,
  type VoidReason
} from './market.ts'
import { rulesOf } from './rules.ts'

/** Holds lost bonds while their market settles, and is empty afterwards. */
const VOTERS_POT: ledger.Escrow = ['market_voters']

export function takeBond(ctx: TxContext, { id, bond }: Market): Promise<void> {
  return ledger.lock(ctx, ctx.sender, bondOf(ctx.sender, id), bond)
}

export function assertionsOf(market: Market): Assertion[] {
  return market.proposal ? [market.proposal, ...disputesOf(market)] : []
}

/** The oracle, if it has put up a bond and no answer. */
export function silentOracleOf({ oracle, isAccepted, proposal, openUntilMs }: Market): Address | undefined {
  return isAccepted && (proposal === undefined || openUntilMs !== undefined) ? oracle : undefined
}

async function award(
  ctx: Context,
  { id }: Market,
  from: Address,
  to: Address,
  amount: number
): Promise<void> {
  await ledger.release(ctx, bondOf(from, id), to, amount)
  if (to !== from) emit(ctx, 'bond_forfeited', { market_id: String(id), from, to, amount })
}

/** Gives `reward` of a bond to the winner, if there is one, and the rest to the voters' pot. */
async function forfeit(
  ctx: Context,
  market: Market,
  from: Address,
  winner: Address | undefined,
  reward: number
): Promise<void> {
  const amount = market.bond - (winner ? reward : 0)
  if (winner && reward > 0) await award(ctx, market, from, winner, reward)
  await ledger.move(ctx, bondOf(from, market.id), VOTERS_POT, amount)
  if (amount > 0) emit(ctx, 'bond_lost', { market_id: String(market.id), from, amount })
}

/**
 * A vote earns its part of a majority's pay, and the rest is burned. A lone voter must not get it all,
 * then or later, or a party that has one indexer could dispute its own answers for nothing.
 */
async function payVoters(ctx: Context, market: Market, answer: Answer, isDecided: boolean): Promise<void> {
  const lost = await ledger.escrowed(ctx, VOTERS_POT)
  if (lost === 0) return
  const subnet = await subnetOf(ctx)
  const voters = (market.votes ?? []).filter(
    ([by, said]) => isIndexer(subnet, by) && (!isDecided || isSameAnswer(said, answer))
  )
  const market_id = String(market.id)
  const amount = Math.floor(lost / Math.max(voters.length, quorumOf(subnet)))
  for (const [indexer] of amount > 0 ? voters : []) {
    await ledger.release(ctx, VOTERS_POT, indexer, amount)
    emit(ctx, 'voter_paid', { market_id, indexer, amount })
  }

  const unearned = lost - amount * voters.length
  await ledger.burn(ctx, VOTERS_POT, unearned)
  if (unearned > 0) emit(ctx, 'bonds_burned', { market_id, amount: unearned })
}

/** The winner may be a loser's second account, so it gets only half of a wrong answer's bond. */
async function chargeWrongAnswers(
  ctx: Context,
  market: Market,
  answer: Answer,
  cause: VoidReason
): Promise<void> {
  const { id, bond } = market
  const assertions = assertionsOf(market)
  const winner = assertions.find((side) => isSameAnswer(side.answer, answer))
  for (const side of assertions) {
    if (side === winner) await award(ctx, market, side.by, side.by, bond)
    else await forfeit(ctx, market, side.by, winner?.by, Math.floor(bond / 2))
  }

  const silent = silentOracleOf(market)
  if (silent) {
    const isExcused = cause === 'cancelled' || (!market.proposal && !(await hasOthers(ctx, id, silent)))
    if (isExcused) await award(ctx, market, silent, silent, bond)
    else await forfeit(ctx, market, silent, winner?.by, bond)
  }
  await payVoters(ctx, market, answer, cause === 'voted')
}

/** The side that was right takes both bonds. If neither was, each has its own back. */
async function payWinner(ctx: Context, market: Market, answer: Answer, cause: VoidReason): Promise<void> {
  const assertions = assertionsOf(market)
  const winner = cause === 'undecided' ? undefined : assertions.find((side) => side.answer === answer)
  for (const { by } of assertions) await award(ctx, market, by, winner?.by ?? by, market.bond)
}

export async function payBonds(
  ctx: Context,
  market: Market,
  answer: Answer,
  cause: VoidReason
): Promise<void> {
  if (market.disputeWindowMs === 0) return
  await (rulesOf(market).paysVoters ? chargeWrongAnswers : payWinner)(ctx, market, answer, cause)
}
