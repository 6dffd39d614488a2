// What each way of settling a check does to the host. Pay is for serving the data, collateral for having it.
import type { Context } from '../kernel/context.ts'
import { emit, ofSlot } from './catalog.ts'
import { type Challenge, type Check, challengesOf, slotIn } from './challenge.ts'
import { type Deal, PRICES_PER_MISS, startOfPeriod } from './deal.ts'
import { forfeit, forfeitAll, payForRepair } from './forfeits.ts'
import { countLateness, isLate } from './latency.ts'
import { fileClosedSlot } from './lifecycle.ts'
import { addToRecord, recordPass } from './records.ts'
import { hostingRules, rulesOf } from './rules.ts'
import { saveChallenge } from './schedule.ts'
import {
  evict,
  hasPassed,
  hasServedTerm,
  leave,
  markMissed,
  markPassed,
  markProved,
  type Slot
} from './slot.ts'

/** A check with all that it belongs to. The caller saves the challenge, and then the deal. */
export interface Case {
  readonly deal: Deal
  readonly challenge: Challenge
  readonly check: Check
}

/** Settles the check with no effect on anybody. */
export function closeCheck({ deal, challenge, check }: Case): Slot {
  const slot = slotIn(deal, check)
  challenge.checks = challenge.checks.filter((other) => other !== check)
  slot.openChecks--
  return slot
}

/** Without a majority's word a host loses nothing, but neither has it shown anything. */
export function leaveUndecided(ctx: Context, settled: Case): void {
  const slot = closeCheck(settled)
  if (!hostingRules(ctx.rules).marksUndecided) return
  slot.lastUndecided = Math.max(slot.lastUndecided ?? 0, settled.challenge.id)
}

/** Returns what the check earned. */
export async function pay(ctx: Context, { deal, check }: Case): Promise<number> {
  const earned = check.isPaid ? deal.terms.price : 0
  const slot = slotIn(deal, check)
  deal.budget -= earned
  slot.earned += earned
  slot.unclaimed += earned
  await addToRecord(ctx, slot.host, 'earned', earned)
  return earned
}

function predecessorOf(deal: Deal, slot: Slot): Slot | undefined {
  return deal.slots.find(({ replica, id }) => replica === slot.replica && id < slot.id)
}

export async function pass(ctx: Context, settled: Case, latencyMs: number): Promise<void> {
  const { deal, challenge } = settled
  const earned = isLate(deal, latencyMs) ? 0 : await pay(ctx, settled)
  const slot = closeCheck(settled)
  if (settled.check.isPaid) countLateness(deal, slot, latencyMs)
  markPassed(deal, slot, challenge.id, latencyMs)
  if (rulesOf(deal).checksNewVersions) {
    slot.passedVersion = Math.max(slot.passedVersion ?? 0, settled.check.version)
  }
  // A long period may have begun long before the host came.
  await recordPass(ctx, slot.host, latencyMs, Math.max(startOfPeriod(deal, challenge.period), slot.sinceMs))
  const who = ofSlot(deal, slot)
  emit(ctx, 'challenge_passed', { ...who, period: challenge.period, latency_ms: latencyMs, earned })
  if (slot.passed > 1) return

  emit(ctx, 'slot_stored', who)
  await payForRepair(ctx, deal, slot)
  // One that is on its way out itself takes over from nobody.
  const earlier = predecessorOf(deal, slot)
  if (earlier && !hasServedTerm(deal, slot)) leave(deal, earlier, deal.period)
}

export async function prove(ctx: Context, settled: Case): Promise<void> {
  const { deal, challenge } = settled
  const slot = closeCheck(settled)
  markProved(deal, slot, challenge.id)
  await addToRecord(ctx, slot.host, 'proofs')
  emit(ctx, 'challenge_proved', { ...ofSlot(deal, slot), period: challenge.period })
  // A replacement that never serves would keep every other one out.
  const isStuck = !hasPassed(slot) && slot.provedInRow >= deal.terms.maxMisses
  if (isStuck && predecessorOf(deal, slot)) leave(deal, slot, deal.period)
}

export async function miss(ctx: Context, settled: Case): Promise<void> {
  const { deal, challenge } = settled
  const slot = closeCheck(settled)
  const isCharged = challenge.period > (slot.missedPeriod ?? -1)
  if (isCharged && rulesOf(deal).chargesOneMissPerPeriod) slot.missedPeriod = challenge.period
  const forfeited = forfeit(deal, slot, isCharged ? PRICES_PER_MISS * deal.terms.price : 0)
  const mustGo = markMissed(deal, slot, challenge.id, isCharged)
  if (isCharged) await addToRecord(ctx, slot.host, 'misses')
  emit(ctx, 'challenge_missed', { ...ofSlot(deal, slot), period: challenge.period, forfeited })
  if (mustGo) await evictHost(ctx, settled, slot)
}

async function evictHost(ctx: Context, { deal, challenge: current }: Case, slot: Slot): Promise<void> {
  for (const challenge of await challengesOf(ctx, deal)) {
    const check = challenge.checks.find(({ seat }) => seat === slot.id)
    if (!check || challenge.id === current.id) continue
    closeCheck({ deal, challenge, check })
    saveChallenge(ctx, deal, challenge)
  }
  const forfeited = forfeitAll(deal, slot)
  await addToRecord(ctx, slot.host, 'evictions')
  emit(ctx, 'host_evicted', { ...ofSlot(deal, slot), forfeited })
  await fileClosedSlot(ctx, deal, evict(deal, slot, ctx.clock.nowMs))
}
