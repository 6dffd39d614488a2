// What a deal may know of the insurance markets on it.
import type { Reading } from '../kernel/context.ts'

export async function isInsured(_ctx: Reading, _hostingId: number): Promise<boolean> {
  return false
}

/** The price of "survives" in the deal's largest open insurance market. For reads only. */
export async function survivalOdds(
  _ctx: Reading,
  _hostingId: number
): Promise<{ market_id: string; odds: number } | null> {
  return null
}
