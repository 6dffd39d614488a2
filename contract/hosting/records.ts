// A host's record across all its deals.
import type { Address } from '../kernel/address.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { MAX_AMOUNT } from '../kernel/fields.ts'
import { Table } from '../kernel/table.ts'

export interface HostRecord {
  readonly passes: number
  readonly proofs: number
  readonly misses: number
  readonly evictions: number
  readonly earned: number
  /** Of its latest passes. */
  readonly latenciesMs: readonly number[]
}

const KEPT_LATENCIES = 31
const NO_RECORD: HostRecord = { passes: 0, proofs: 0, misses: 0, evictions: 0, earned: 0, latenciesMs: [] }

const records = new Table<Address, HostRecord>('host')

export async function recordOf(ctx: Reading, host: Address): Promise<HostRecord> {
  return (await records.get(ctx, host)) ?? NO_RECORD
}

export async function addToRecord(
  ctx: Context,
  host: Address,
  count: Exclude<keyof HostRecord, 'latenciesMs'>,
  added = 1
): Promise<void> {
  const record = await recordOf(ctx, host)
  // The same credits can be earned again and again, so the supply is no bound.
  records.put(ctx, host, { ...record, [count]: Math.min(record[count] + added, MAX_AMOUNT) })
}

export async function recordPass(ctx: Context, host: Address, latencyMs: number): Promise<void> {
  const record = await recordOf(ctx, host)
  const latenciesMs = [...record.latenciesMs, latencyMs].slice(-KEPT_LATENCIES)
  records.put(ctx, host, { ...record, passes: record.passes + 1, latenciesMs })
}

/** The lower of the middle two, where there are two. */
export function median(values: readonly number[]): number | null {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) / 2)] ?? null
}
