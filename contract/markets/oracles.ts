// Each oracle's record, so that people can judge it before they stake.
import type { Address } from '../kernel/address.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import { type Answer, hasOthers, isSameAnswer, type Market, type VoidReason } from './market.ts'
import { rulesOf } from './rules.ts'

export interface OracleRecord {
  /** Its outcome stood. */
  readonly resolved: number
  /** It said "void", and that stood. */
  readonly voided: number
  /** It did not answer in time. */
  readonly missed: number
  /** The indexers ruled otherwise. */
  readonly overturned: number
}

const records = new Table<Address, OracleRecord>('market_oracle')

export async function recordOf(ctx: Reading, oracle: Address): Promise<OracleRecord> {
  return (await records.get(ctx, oracle)) ?? { resolved: 0, voided: 0, missed: 0, overturned: 0 }
}

type Mark = keyof OracleRecord

function markFor({ proposal, openUntilMs }: Market, answer: Answer, cause: VoidReason): Mark | undefined {
  if (cause === 'oracle_missed' || openUntilMs !== undefined) return 'missed'
  // Neither says anything about the oracle.
  if (cause === 'undecided' || cause === 'cancelled') return undefined
  if (proposal && !isSameAnswer(proposal.answer, answer)) return 'overturned'
  return answer === 'void' ? 'voided' : 'resolved'
}

/** A stranger must not be able to blame an oracle, nor an oracle to praise itself in an empty market. */
async function isEarned(ctx: Reading, market: Market, oracle: Address, mark: Mark): Promise<boolean> {
  if (!rulesOf(market).guardsRecords || mark === 'overturned') return true
  return mark === 'missed' ? market.isAccepted === true : hasOthers(ctx, market.id, oracle)
}

export async function markOracle(
  ctx: Context,
  market: Market,
  answer: Answer,
  cause: VoidReason
): Promise<void> {
  const { oracle } = market
  const mark = markFor(market, answer, cause)
  if (!oracle || !mark || !(await isEarned(ctx, market, oracle, mark))) return
  const record = await recordOf(ctx, oracle)
  records.put(ctx, oracle, { ...record, [mark]: record[mark] + 1 })
}
