// What each way of settling a check does to the host. Pay is for serving the data, collateral for having it.
import type { Context } from '../kernel/context.ts'
import { MAX_AMOUNT } from '../kernel/fields.ts'
import { emit, ofSlot } from './catalog.ts'
import { type Challenge, type Check, challengesOf, tenantIn } from './challenge.ts'
import {
  type Deal,
  isRetiring,
  isStored,
  type Mark,
  MISSED,
  PRICES_PER_MISS,
  PROVED,
  type Tenant
} from './deal.ts'
import { removeTenant } from './lifecycle.ts'
import { addToRecord, recordPass } from './records.ts'
import { saveChallenge } from './schedule.ts'

const KEPT_MARKS = 32

/** A check with all that it belongs to. The caller saves the challenge, and then the deal. */
export interface Case {
  readonly deal: Deal
  readonly challenge: Challenge
  readonly check: Check
}

/** Settles the check with no effect on anybody. */
export function closeCheck({ deal, challenge, check }: Case): Tenant {
  const tenant = tenantIn(deal, check)
  challenge.checks = challenge.checks.filter((other) => other !== check)
  tenant.openChecks--
  return tenant
}

/** Returns what the check earned. */
export async function pay(ctx: Context, { deal, check }: Case): Promise<number> {
  const earned = check.isPaid ? deal.terms.price : 0
  const tenant = tenantIn(deal, check)
  deal.budget -= earned
  tenant.earned += earned
  tenant.unclaimed += earned
  await addToRecord(ctx, tenant.host, 'earned', earned)
  return earned
}

function mark(tenant: Tenant, { id }: Challenge, result: Mark): void {
  tenant.recent = [...tenant.recent, result].slice(-KEPT_MARKS)
  // A miss is settled later than a pass, so results arrive out of order.
  if (id < tenant.lastAnswered) return
  tenant.missesInRow = result === MISSED ? tenant.missesInRow + 1 : 0
  if (result === MISSED) return
  tenant.provedInRow = result === PROVED ? tenant.provedInRow + 1 : 0
  tenant.lastAnswered = id
}

function forfeit(deal: Deal, tenant: Tenant, most: number): number {
  const forfeited = Math.min(most, tenant.collateral)
  tenant.collateral -= forfeited
  deal.unclaimed += forfeited
  // The same credits can be forfeited again and again, so the supply is no bound.
  deal.forfeited = Math.min(deal.forfeited + forfeited, MAX_AMOUNT)
  return forfeited
}

function predecessorOf(deal: Deal, tenant: Tenant): Tenant | undefined {
  return deal.tenants.find(({ slot, seat }) => slot === tenant.slot && seat < tenant.seat)
}

/** It is released, with its collateral, once its open checks are settled. */
function retire(deal: Deal, tenant: Tenant): void {
  tenant.untilPeriod = Math.min(tenant.untilPeriod, deal.period)
  tenant.isLeaving = true
}

export async function pass(ctx: Context, settled: Case, latencyMs: number): Promise<void> {
  const { deal, challenge } = settled
  const earned = await pay(ctx, settled)
  const tenant = closeCheck(settled)
  tenant.passed++
  mark(tenant, challenge, latencyMs)
  await recordPass(ctx, tenant.host, latencyMs)
  const who = ofSlot(deal, tenant)
  emit(ctx, 'challenge_passed', { ...who, period: challenge.period, latency_ms: latencyMs, earned })
  if (tenant.passed > 1) return

  emit(ctx, 'slot_stored', who)
  // One that is on its way out itself takes over from nobody.
  const earlier = predecessorOf(deal, tenant)
  if (earlier && !isRetiring(deal, tenant)) retire(deal, earlier)
}

export async function prove(ctx: Context, settled: Case): Promise<void> {
  const { deal, challenge } = settled
  const tenant = closeCheck(settled)
  tenant.proved++
  mark(tenant, challenge, PROVED)
  await addToRecord(ctx, tenant.host, 'proofs')
  emit(ctx, 'challenge_proved', { ...ofSlot(deal, tenant), period: challenge.period })
  // A replacement that never serves would keep every other one out.
  const isStuck = !isStored(tenant) && tenant.provedInRow >= deal.terms.maxMisses
  if (isStuck && predecessorOf(deal, tenant)) retire(deal, tenant)
}

export async function miss(ctx: Context, settled: Case): Promise<void> {
  const { deal, challenge } = settled
  const tenant = closeCheck(settled)
  const forfeited = forfeit(deal, tenant, PRICES_PER_MISS * deal.terms.price)
  tenant.missed++
  mark(tenant, challenge, MISSED)
  await addToRecord(ctx, tenant.host, 'misses')
  emit(ctx, 'challenge_missed', { ...ofSlot(deal, tenant), period: challenge.period, forfeited })
  if (tenant.missesInRow >= deal.terms.maxMisses || tenant.collateral === 0) await evict(ctx, settled, tenant)
}

async function evict(ctx: Context, { deal, challenge: current }: Case, tenant: Tenant): Promise<void> {
  for (const challenge of await challengesOf(ctx, deal)) {
    const check = challenge.checks.find(({ seat }) => seat === tenant.seat)
    if (!check || challenge.id === current.id) continue
    closeCheck({ deal, challenge, check })
    saveChallenge(ctx, deal, challenge)
  }
  const forfeited = forfeit(deal, tenant, tenant.collateral)
  await addToRecord(ctx, tenant.host, 'evictions')
  emit(ctx, 'host_evicted', { ...ofSlot(deal, tenant), forfeited })
  await removeTenant(ctx, deal, tenant, 'evicted')
}
