// When challenges open, and how long each step may take. They may overlap, so a slow one delays no other.
import { requestSeed } from '../beacon/rounds.ts'
import type { Context } from '../kernel/context.ts'
import { nextId } from '../kernel/table.ts'
import { Timer } from '../kernel/timers.ts'
import { MINUTE_MS, SECOND_MS } from '../kernel/words.ts'
import { type Challenge, type Check, challenges } from './challenge.ts'
import type { Deal } from './deal.ts'
import { noteGraceAfterPause } from './pauses.ts'
import type { Slot } from './slot.ts'

/** A host with this many is not challenged again until one is settled. */
const MAX_OPEN_CHECKS = 32
const MIN_VERDICT_WINDOW_MS = MINUTE_MS
export const MIN_PROOF_WINDOW_MS = 10 * SECOND_MS
/** While collateral is at stake, the subnet's own health is looked at this often. */
const STEPS_PER_PROOF_WINDOW = 4

export const challengeTimer = new Timer('challenge')

export function windowMs({ terms }: Deal, { unproven }: Pick<Check, 'unproven'>): number {
  return Math.max(unproven ? MIN_PROOF_WINDOW_MS : MIN_VERDICT_WINDOW_MS, Math.floor(terms.periodMs / 2))
}

/** Challenges those of these hosts that can be, and returns how many. A replica's earlier host is paid first. */
export async function openChallenge(
  ctx: Context,
  deal: Deal,
  period: number,
  slots: readonly Slot[],
  { isExtra = false } = {}
): Promise<number> {
  const sinceMs = ctx.clock.nowMs
  const deadlineMs = sinceMs + windowMs(deal, { unproven: null })
  const checks: Check[] = []
  for (const slot of slots) {
    if (period >= slot.untilPeriod || slot.openChecks >= MAX_OPEN_CHECKS) continue
    if (!isExtra && period < slot.nextPeriod) continue
    const { id: seat, replica, version } = slot
    const isPaid = !isExtra && period >= (deal.unbilled[replica] ?? 0)
    if (isPaid) deal.unbilled[replica] = period + 1
    if (!isExtra) slot.nextPeriod = period + 1
    slot.openChecks++
    checks.push({ seat, version, isPaid, sinceMs, deadlineMs, verdicts: {}, unproven: null, pulse: 0 })
  }
  if (checks.length === 0) return 0

  await noteGraceAfterPause(ctx)
  const id = await nextId(ctx, 'challenge')
  deal.challenges = [...deal.challenges, id]
  saveChallenge(ctx, deal, {
    id,
    dealId: deal.id,
    period,
    round: await requestSeed(ctx),
    dueMs: null,
    checks
  })
  return checks.length
}

/** Saving one that has no check left changes the deal too. */
export function saveChallenge(ctx: Context, deal: Deal, challenge: Challenge): void {
  const { id, checks } = challenge
  const dueMs = checks.length === 0 ? null : Math.min(...checks.map((check) => nextLookMs(ctx, deal, check)))
  if (dueMs !== challenge.dueMs) challengeTimer.move(ctx, id, challenge.dueMs, dueMs)

  if (checks.length > 0) {
    challenges.put(ctx, id, { ...challenge, dueMs })
  } else {
    challenges.delete(ctx, id)
    deal.challenges = deal.challenges.filter((other) => other !== id)
  }
}

function nextLookMs({ clock }: Context, deal: Deal, check: Check): number {
  if (!check.unproven) return check.deadlineMs
  const stepMs = proofStepMs(deal, check)
  return Math.min(check.deadlineMs, (Math.floor(clock.nowMs / stepMs) + 1) * stepMs)
}

export function proofStepMs(deal: Deal, check: Check): number {
  return Math.floor(windowMs(deal, check) / STEPS_PER_PROOF_WINDOW)
}
