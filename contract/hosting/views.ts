// A deal as users see it.
import type { Address } from '../kernel/address.ts'
import type { QueryContext } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import { ofDeal } from './catalog.ts'
import {
  type Deal,
  endOf,
  escrowOf,
  findSlot,
  GRACE_MS,
  pinsOf,
  slotsByReplica,
  startOfPeriod,
  stateOf
} from './deal.ts'
import { readyEncodersOf } from './encoders.ts'
import { bytesOf, linkOf, type Pin } from './pin.ts'
import { median } from './records.ts'
import { safetyOf } from './safety.ts'
import { shareOf } from './shares.ts'
import { hasPassed, isClosed, type Mark, MISSED, PROVED, type Slot, slotState } from './slot.ts'
import { heldPinsOf, needOf } from './vault.ts'

type Result = { result: 'passed'; latency_ms: number } | { result: 'proved' | 'missed'; latency_ms: null }

function resultOf(mark: Mark): Result {
  if (mark === MISSED) return { result: 'missed', latency_ms: null }
  return mark === PROVED ? { result: 'proved', latency_ms: null } : { result: 'passed', latency_ms: mark }
}

export function tallyOf({ replica, host, passed, proved, missed, earned, collateral }: Slot) {
  return { slot: replica, host, passed, proved, missed, earned, collateral }
}

function heldSlot(deal: Deal, slot: Slot, replacement: Slot | undefined) {
  return {
    ...tallyOf(slot),
    state: hasPassed(slot) ? ('stored' as const) : ('syncing' as const),
    status: slotState(deal, slot),
    version: slot.version,
    latency_ms: median(slot.recent.filter((mark) => mark >= 0)),
    leaving: slot.isLeaving,
    replacement: replacement?.host ?? null,
    ends_at: startOfPeriod(deal, slot.untilPeriod),
    server: slot.server,
    region: slot.region ?? null,
    recent: slot.recent.map(resultOf)
  }
}

function freeSlot(replica: number) {
  return {
    slot: replica,
    host: null,
    passed: 0,
    proved: 0,
    missed: 0,
    earned: 0,
    collateral: 0,
    state: 'free' as const,
    status: null,
    version: null,
    latency_ms: null,
    leaving: false,
    replacement: null,
    ends_at: null,
    server: null,
    region: null,
    recent: [] as Result[]
  }
}

export function slotViews(deal: Deal) {
  return slotsByReplica(deal).map(([slot, next], replica) =>
    slot ? heldSlot(deal, slot, next) : freeSlot(replica)
  )
}

function kindOf(cores: readonly Pin[]): 'autobase' | 'drive' | 'core' {
  if (cores[0]?.writer) return 'autobase'
  return cores.length > 1 ? 'drive' : 'core'
}

export async function summaryOf(ctx: QueryContext, deal: Deal) {
  const { sponsor, replicas, price, periodMs, vault } = deal.terms
  const cores = await pinsOf(ctx, deal.id, deal.version)
  const { stored, risks, isSafe } = await safetyOf(ctx, deal)
  return {
    ...ofDeal(deal),
    state: stateOf(deal),
    link: linkOf(cores),
    kind: kindOf(cores),
    bytes: bytesOf(cores),
    replicas,
    need: vault?.need ?? null,
    host_bytes: bytesOf(await heldPinsOf(ctx, deal, deal.version, 0)),
    stored,
    margin: stored - needOf(deal.terms),
    safe_to_go_offline: isSafe,
    slot_risks: risks,
    price,
    period_ms: periodMs,
    collateral: deal.collateral,
    ends_at: endOf(deal),
    kept_until: deal.phase === 'cancelled' ? null : endOf(deal) + GRACE_MS,
    sponsor
  }
}

/** What the deal means to one account. */
export async function positionOf(ctx: QueryContext, deal: Deal, address: Address) {
  const slot = await findSlot(ctx, deal, address)
  const share = await shareOf(ctx, deal, address)
  const outsideRole = address === deal.terms.sponsor ? ('sponsor' as const) : null
  const hostRole = slot && isClosed(deal, slot) ? ('former_host' as const) : ('host' as const)
  return {
    role: slot ? hostRole : outsideRole,
    earned: slot?.earned ?? 0,
    collateral_at_risk: slot && !share?.isFinal ? slot.collateral : 0,
    claimable: share?.claimable ?? 0
  }
}

export async function detailsOf(ctx: QueryContext, deal: Deal) {
  const { terms } = deal
  return {
    cancelled: deal.phase === 'cancelled',
    rules: terms.rules ?? 1,
    created_at: terms.startMs,
    periods: deal.periods,
    samples: terms.samples,
    max_misses: terms.maxMisses,
    max_bytes: terms.maxBytes,
    hosts: terms.hosts,
    min_passes: terms.minPasses,
    max_evictions: terms.maxEvictions,
    follow: terms.follows,
    regions: terms.regions ?? [],
    max_latency_ms: terms.maxLatencyMs ?? null,
    version: deal.version,
    cores: await pinsOf(ctx, deal.id, deal.version),
    encoders: await readyEncodersOf(ctx, deal),
    escrow: await ledger.escrowed(ctx, escrowOf(deal)),
    unspent: deal.budget,
    compensation: deal.forfeited,
    repair_fund: deal.repairFund ?? 0,
    lapses: deal.lapses
  }
}
