// Every change to a deal ends in `saveDeal`, which draws its consequences and keeps the indexes true.
import type { Address } from '../kernel/address.ts'
import type { Context, TxContext } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { SECOND_MS } from '../kernel/words.ts'
import { isInsured } from '../markets/cover.ts'
import { emit, ofDeal, ofSlot, reject } from './catalog.ts'
import {
  type Deal,
  dealsByAccount,
  endOf,
  type FormerTenant,
  formerTenants,
  isOver,
  isRetiring,
  isStored,
  lapses,
  requireDeal,
  standings,
  startOfPeriod,
  type Tenant,
  unsettledDeals,
  vacancies,
  vacantSlot
} from './deal.ts'
import { shareOf } from './shares.ts'
import { survivalChanged } from './survival.ts'

const MOMENTS_PER_PERIOD = 16

export const periodTimer = new Timer('deal_period')

export async function requireRunning(ctx: Context, id: number): Promise<Deal> {
  const deal = await requireDeal(ctx, id)
  if (deal.phase !== 'running' || !ctx.clock.isBefore(endOf(deal))) reject('hosting_ended', ofDeal(deal))
  return deal
}

export async function requireOwn(ctx: TxContext, id: number, verb: string): Promise<Deal> {
  const deal = await requireRunning(ctx, id)
  if (ctx.sender !== deal.terms.sponsor)
    reject('not_authorized', { action: `${verb} deal ${id}`, who: 'its sponsor' })
  return deal
}

export function enrol(ctx: Context, deal: Deal, address: Address): void {
  dealsByAccount.put(ctx, [address, deal.id], deal.id)
  unsettledDeals.put(ctx, [address, deal.id], deal.id)
}

export async function forgetIfSettled(ctx: Context, deal: Deal, address: Address): Promise<void> {
  const share = await shareOf(ctx, deal, address)
  if (share?.isFinal && share.held === 0) unsettledDeals.delete(ctx, [address, deal.id])
}

export async function removeTenant(
  ctx: Context,
  deal: Deal,
  tenant: Tenant,
  reason: FormerTenant['reason']
): Promise<void> {
  deal.tenants = deal.tenants.filter((other) => other !== tenant)
  formerTenants.put(ctx, [deal.id, tenant.host], { ...tenant, reason, untilMs: ctx.clock.nowMs })
  await forgetIfSettled(ctx, deal, tenant.host)
  if (!isStored(tenant)) return
  if (reason !== 'evicted') {
    deal.servedUntilMs = Math.max(deal.servedUntilMs, startOfPeriod(deal, tenant.untilPeriod))
  }
  if (deal.tenants.some(isStored)) return

  lapses.put(ctx, [deal.id, ++deal.lapses], deal.servedUntilMs)
  emit(ctx, 'hosting_lapsed', ofDeal(deal))
  await tellInsurers(ctx, deal)
}

export async function endDeal(ctx: Context, deal: Deal, phase: 'ended' | 'cancelled'): Promise<void> {
  deal.phase = phase
  await forgetIfSettled(ctx, deal, deal.terms.sponsor)
  const reason = phase === 'ended' ? 'expired' : 'cancelled'
  emit(ctx, 'hosting_ended', { ...ofDeal(deal), reason, refund: deal.budget })
  await tellInsurers(ctx, deal)
}

async function tellInsurers(ctx: Context, deal: Deal): Promise<void> {
  if (await isInsured(ctx, deal.id)) survivalChanged.set(ctx, ctx.clock.nowMs, deal.id)
}

export async function saveDeal(ctx: Context, deal: Deal): Promise<void> {
  if (!isOver(deal)) await releaseRetired(ctx, deal)
  if (deal.phase === 'closing' && deal.challenges.length === 0) await endDeal(ctx, deal, 'ended')
  if (deal.tenants.length > 0) deal.leastVersion = Math.min(...deal.tenants.map(({ version }) => version))
  setTimer(ctx, deal)
  await listVacancy(ctx, deal)

  const { terms: _terms, ...standing } = deal
  standings.put(ctx, deal.id, standing)
}

async function releaseRetired(ctx: Context, deal: Deal): Promise<void> {
  for (const tenant of deal.tenants) {
    if (!isRetiring(deal, tenant) || tenant.openChecks > 0) continue
    const isReplaced = deal.tenants.some((next) => next.slot === tenant.slot && next.seat > tenant.seat)
    const reason = isReplaced ? 'replaced' : 'term_ended'
    emit(ctx, 'host_released', { ...ofSlot(deal, tenant), reason })
    await removeTenant(ctx, deal, tenant, reason)
  }
}

/** Deals share a few moments in each period, so that one beacon round and one verdict serve many. */
function challengeTime(deal: Deal, period: number): number {
  const gridMs = Math.max(SECOND_MS, Math.floor(deal.terms.periodMs / MOMENTS_PER_PERIOD))
  return Math.ceil(startOfPeriod(deal, period) / gridMs) * gridMs
}

function nextDueMs(deal: Deal): number | null {
  if (deal.phase !== 'running') return null
  const isIdle = deal.tenants.length === 0 || deal.period + 1 >= deal.periods
  return isIdle ? endOf(deal) : challengeTime(deal, deal.period + 1)
}

function setTimer(ctx: Context, deal: Deal): void {
  const dueMs = nextDueMs(deal)
  if (dueMs === deal.dueMs) return
  if (deal.dueMs !== null) periodTimer.clear(ctx, deal.dueMs, deal.id)
  if (dueMs !== null) periodTimer.set(ctx, dueMs, deal.id)
  deal.dueMs = dueMs
}

async function listVacancy(ctx: Context, deal: Deal): Promise<void> {
  const slot = vacantSlot(deal)
  const wasListed = (await vacancies.get(ctx, deal.id)) !== undefined
  if (slot === undefined && wasListed) vacancies.delete(ctx, deal.id)
  if (slot === undefined || wasListed) return
  vacancies.put(ctx, deal.id, { id: deal.id })
  if (deal.seats > 0) emit(ctx, 'slot_opened', { ...ofDeal(deal), slot })
}
