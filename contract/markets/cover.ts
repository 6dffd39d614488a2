// What a deal may know of the insurance markets on it.
import type { Reading } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import { bookOf, marketOf, YES } from './market.ts'
import { pricesOf } from './payouts.ts'

/** Anybody can make markets on a deal, and that must not make the deal slow to read. */
const MAX_MARKETS_COMPARED = 64

/** The unsettled markets on each deal. */
export const covers = new Table<[hostingId: number, marketId: number], number>('market_cover')

export async function isInsured(ctx: Reading, hostingId: number): Promise<boolean> {
  return (await covers.first(ctx, { prefix: [hostingId] })) !== undefined
}

/** The price of "survives" in the deal's largest unsettled insurance market. For reads only. */
export async function survivalOdds(
  ctx: Reading,
  hostingId: number
): Promise<{ market_id: string; odds: number } | null> {
  const ids: number[] = []
  for await (const { row } of covers.scan(ctx, { prefix: [hostingId] })) {
    if (ids.push(row) === MAX_MARKETS_COMPARED) break
  }
  const found = await Promise.all(ids.map(async (id) => ({ id, ...(await bookOf(ctx, id)) })))
  const [largest] = found.sort((a, b) => b.pot - a.pot)
  if (!largest) return null
  const prices = pricesOf(await marketOf(ctx, largest.id), largest.totals)
  return { market_id: String(largest.id), odds: prices[YES] ?? 0 }
}
