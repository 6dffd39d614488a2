// Each oracle's record, so that people can judge it before they stake.
import type { Address } from '../kernel/address.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import type { Answer, Market, VoidReason } from './market.ts'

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

function markFor({ proposal }: Market, answer: Answer, reason?: VoidReason): keyof OracleRecord {
  if (reason === 'oracle_missed') return 'missed'
  if (proposal && proposal.answer !== answer) return 'overturned'
  return answer === 'void' ? 'voided' : 'resolved'
}

/** A dispute that the indexers left undecided says nothing about the oracle. */
export async function markOracle(
  ctx: Context,
  market: Market,
  answer: Answer,
  reason?: VoidReason
): Promise<void> {
  if (market.oracle === undefined || reason === 'undecided') return
  const record = await recordOf(ctx, market.oracle)
  const mark = markFor(market, answer, reason)
  records.put(ctx, market.oracle, { ...record, [mark]: record[mark] + 1 })
}
