// A host's record across all its deals.
import type { Address } from '../kernel/address.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { MAX_AMOUNT } from '../kernel/fields.ts'
import { Table } from '../kernel/table.ts'
import { HOUR_MS } from '../kernel/words.ts'
import { hostingRules } from './rules.ts'

export interface HostRecord {
  readonly passes: number
  readonly proofs: number
  readonly misses: number
  readonly evictions: number
  readonly earned: number
  /** Of its latest passes. */
  readonly latenciesMs: readonly number[]
  /** In how many different hours it has passed a challenge, and the latest of them. */
  readonly served?: { readonly hours: number; readonly lastHour: number }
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
  count: Exclude<keyof HostRecord, 'latenciesMs' | 'served'>,
  added = 1
): Promise<void> {
  const record = await recordOf(ctx, host)
  // The same credits can be earned again and again, so the supply is no bound.
  records.put(ctx, host, { ...record, [count]: Math.min(record[count] + added, MAX_AMOUNT) })
}

export async function recordPass(
  ctx: Context,
  host: Address,
  latencyMs: number,
  timeMs: number
): Promise<void> {
  const record = await recordOf(ctx, host)
  const latenciesMs = [...record.latenciesMs, latencyMs].slice(-KEPT_LATENCIES)
  const hour = Math.floor(timeMs / HOUR_MS)
  const isNewHour = hostingRules(ctx.rules).recordsHoursServed && hour > (record.served?.lastHour ?? -1)
  const served = isNewHour && { served: { hours: hoursServed(record) + 1, lastHour: hour } }
  records.put(ctx, host, { ...record, passes: record.passes + 1, latenciesMs, ...served })
}

/** Unlike passes, these cannot be had faster with short periods or many deals. */
export function hoursServed({ served }: HostRecord): number {
  return served?.hours ?? 0
}

/** The lower of the middle two, where there are two. */
export function median(values: readonly number[]): number | null {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) / 2)] ?? null
}
