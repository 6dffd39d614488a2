// What stands behind an answer, and who gets it in the end.
import type { Address } from '../kernel/address.ts'
import type { Context, TxContext } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import { isIndexer, subnetOf } from '../membership/subnet.ts'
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

/** Lost bonds on their way to voters. What nobody has earned waits here for the next dispute that is decided. */
export const VOTERS_FUND: ledger.Escrow = ['market_voters']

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

/** Gives `reward` of a bond to the winner, if there is one, and the rest to the voters' fund. Returns that rest. */
async function forfeit(
  ctx: Context,
  market: Market,
  from: Address,
  winner: Address | undefined,
  reward: number
): Promise<number> {
  const amount = market.bond - (winner ? reward : 0)
  if (winner && reward > 0) await award(ctx, market, from, winner, reward)
  await ledger.move(ctx, bondOf(from, market.id), VOTERS_FUND, amount)
  if (amount > 0) emit(ctx, 'bond_lost', { market_id: String(market.id), from, amount })
  return amount
}

/** A majority shares the whole fund. Without one, those who did vote share what this market put in. */
async function payVoters(
  ctx: Context,
  market: Market,
  answer: Answer,
  isDecided: boolean,
  lost: number
): Promise<void> {
  const subnet = await subnetOf(ctx)
  const voters = (market.votes ?? []).filter(
    ([by, said]) => isIndexer(subnet, by) && (!isDecided || isSameAnswer(said, answer))
  )
  // Or a dispute without a bond would empty the fund for nothing.
  let left = isDecided && lost > 0 ? await ledger.escrowed(ctx, VOTERS_FUND) : lost
  for (const [paid, [indexer]] of voters.entries()) {
    const amount = Math.ceil(left / (voters.length - paid))
    left -= amount
    await ledger.release(ctx, VOTERS_FUND, indexer, amount)
    if (amount > 0) emit(ctx, 'voter_paid', { market_id: String(market.id), indexer, amount })
  }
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
  let lost = 0
  for (const side of assertions) {
    if (side === winner) await award(ctx, market, side.by, side.by, bond)
    else lost += await forfeit(ctx, market, side.by, winner?.by, Math.floor(bond / 2))
  }

  const silent = silentOracleOf(market)
  if (silent) {
    const isExcused = cause === 'cancelled' || (!market.proposal && !(await hasOthers(ctx, id, silent)))
    if (isExcused) await award(ctx, market, silent, silent, bond)
    else lost += await forfeit(ctx, market, silent, winner?.by, bond)
  }
  await payVoters(ctx, market, answer, cause === 'voted', lost)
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
