// What insurance markets may know of a deal.
import type { Reading } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { endOf, findDeal, isStored } from './deal.ts'

export interface Survival {
  readonly state: 'running' | 'ended' | 'cancelled'
  readonly endsAtMs: number
  /** Whether a slot is `stored` now. */
  readonly isStored: boolean
  /** How often the deal has lost its last stored replica before its end. */
  readonly lapses: number
}

/** Set, due at once and with the deal's id, when an insured deal lapses, ends or is cancelled. Markets handle it. */
export const survivalChanged = new Timer('deal_survival')

export async function survivalOf(ctx: Reading, hostingId: number): Promise<Survival | undefined> {
  const deal = await findDeal(ctx, hostingId)
  if (!deal) return undefined
  // The last challenges may still evict a host.
  const state = deal.phase === 'closing' ? 'running' : deal.phase
  return { state, endsAtMs: endOf(deal), isStored: deal.tenants.some(isStored), lapses: deal.lapses }
}
