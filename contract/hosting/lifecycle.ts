// A deal from its start to its end: what follows from a change to it, and how it is saved.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context, TxContext } from '../kernel/context.ts'
import { Timer } from '../kernel/timers.ts'
import { SECOND_MS } from '../kernel/words.ts'
import { isInsured } from '../markets/cover.ts'
import { emit, ofDeal, ofSlot, reject } from './catalog.ts'
import {
  type Deal,
  dealsByAccount,
  endOf,
  isOver,
  lapses,
  putClosedSlot,
  putDeal,
  requireDeal,
  startOfPeriod,
  unsettledDeals,
  vacancies,
  vacantReplica
} from './deal.ts'
import { dismissEncoders } from './encoders.ts'
import { closeForfeits } from './forfeits.ts'
import { hostingRules } from './rules.ts'
import { shareOf } from './shares.ts'
import { type ClosedSlot, hasPassed, hasServedTerm, release } from './slot.ts'
import { heldUntilMs, survivalChanged } from './survival.ts'
import { suffice } from './vault.ts'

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

/** Notes how long a stored host that has left in good standing kept its part of the data. */
function noteTermServed(ctx: Context, deal: Deal, slot: ClosedSlot): void {
  const untilMs = startOfPeriod(deal, slot.untilPeriod)
  const isKept = hostingRules(ctx.rules).revealsHealth && slot.missesInRow === 0
  if (!deal.terms.vault) {
    deal.servedUntilMs = Math.max(deal.servedUntilMs, untilMs)
    if (isKept) deal.keptUntilMs = Math.max(deal.keptUntilMs ?? 0, untilMs)
    return
  }
  const times = deal.shardTimes ?? deal.unbilled.map(() => ({ servedUntilMs: 0, keptUntilMs: 0 }))
  deal.shardTimes = times.map((before, replica) => {
    if (replica !== slot.replica) return before
    return {
      servedUntilMs: Math.max(before.servedUntilMs, untilMs),
      keptUntilMs: Math.max(before.keptUntilMs, isKept ? untilMs : 0)
    }
  })
}

/** Stores a slot that has just closed. If the data cannot be had without it, the deal lapses. */
export async function fileClosedSlot(ctx: Context, deal: Deal, slot: ClosedSlot): Promise<void> {
  putClosedSlot(ctx, deal, slot)
  await forgetIfSettled(ctx, deal, slot.host)
  if (!hasPassed(slot)) return
  if (slot.reason !== 'evicted') noteTermServed(ctx, deal, slot)
  const stored = deal.slots.filter(hasPassed)
  if (suffice(deal, stored) || !suffice(deal, [...stored, slot])) return

  lapses.put(ctx, [deal.id, ++deal.lapses], heldUntilMs(deal, 'servedUntilMs', stored))
  emit(ctx, 'hosting_lapsed', ofDeal(deal))
  await tellInsurers(ctx, deal)
}

export async function endDeal(ctx: Context, deal: Deal, phase: 'ended' | 'cancelled'): Promise<void> {
  assert(!isOver(deal) && deal.challenges.length === 0, 'a deal ends once, with every challenge settled')
  deal.phase = phase
  await closeForfeits(ctx, deal)
  await dismissEncoders(ctx, deal)
  await forgetIfSettled(ctx, deal, deal.terms.sponsor)
  const reason = phase === 'ended' ? 'expired' : 'cancelled'
  emit(ctx, 'hosting_ended', { ...ofDeal(deal), reason, refund: deal.budget })
  await tellInsurers(ctx, deal)
}

async function tellInsurers(ctx: Context, deal: Deal): Promise<void> {
  if (await isInsured(ctx, deal.id)) survivalChanged.set(ctx, ctx.clock.nowMs, deal.id)
}

/** After a period has begun or a check was settled: releases the hosts, and ends the deal, that only waited for it. */
export async function advanceDeal(ctx: Context, deal: Deal): Promise<void> {
  for (const slot of deal.slots) {
    if (!hasServedTerm(deal, slot) || slot.openChecks > 0) continue
    const closed = release(deal, slot, ctx.clock.nowMs)
    emit(ctx, 'host_released', { ...ofSlot(deal, slot), reason: closed.reason })
    await fileClosedSlot(ctx, deal, closed)
  }
  if (deal.phase === 'closing' && deal.challenges.length === 0) await endDeal(ctx, deal, 'ended')
  await listVacancy(ctx, deal)
}

/** Writes the deal's row, and keeps its timer in step with it. */
export function saveDeal(ctx: Context, deal: Deal): void {
  if (deal.slots.length > 0) deal.leastVersion = Math.min(...deal.slots.map(({ version }) => version))
  const dueMs = nextDueMs(deal)
  if (dueMs !== deal.dueMs) periodTimer.move(ctx, deal.id, deal.dueMs, dueMs)
  deal.dueMs = dueMs
  putDeal(ctx, deal)
}

/** Deals share a few moments in each period, so that one beacon round and one verdict serve many. */
function challengeTime(deal: Deal, period: number): number {
  const gridMs = Math.max(SECOND_MS, Math.floor(deal.terms.periodMs / MOMENTS_PER_PERIOD))
  return Math.ceil(startOfPeriod(deal, period) / gridMs) * gridMs
}

function nextDueMs(deal: Deal): number | null {
  if (deal.phase !== 'running') return null
  const isIdle = deal.slots.length === 0 || deal.period + 1 >= deal.periods
  return isIdle ? endOf(deal) : challengeTime(deal, deal.period + 1)
}

/** Tells hosts whether the deal has room for one more. */
export async function listVacancy(ctx: Context, deal: Deal): Promise<void> {
  const replica = vacantReplica(deal)
  const wasListed = (await vacancies.get(ctx, deal.id)) !== undefined
  if (replica === undefined && wasListed) vacancies.delete(ctx, deal.id)
  if (replica === undefined || wasListed) return
  vacancies.put(ctx, deal.id, { id: deal.id })
  if (deal.nextSlotId > 0) emit(ctx, 'slot_opened', { ...ofDeal(deal), slot: replica })
}
