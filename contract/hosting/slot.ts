// A slot is one host in one deal. This file has its states, and every move between them.
// docs/host.md explains them.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import { isTooSlow } from './latency.ts'

/** A pass's latency in milliseconds, or one of the two below. */
export type Mark = number
export const MISSED: Mark = -1
export const PROVED: Mark = -2

const KEPT_MARKS = 32

export type SlotState =
  /** Staked, and yet to pass a challenge. */
  | 'syncing'
  | 'serving'
  /** It proves that it has the data, but attestors have not been served for `maxMisses` challenges. */
  | 'unreachable'
  /** It has not consented to an extension, and its last period has begun. */
  | 'expiring'
  /** It has asked to go, or another host has taken over. */
  | 'leaving'
  | 'released'
  | 'evicted'

export interface Slot {
  /** Numbers the deal's hosts in order of arrival. Rows and verdicts call it `seat`. */
  readonly id: number
  /** Which of the deal's replicas it holds; two slots share one while a host takes over. Users see it as `slot`. */
  readonly replica: number
  readonly host: Address
  /** The swarm key that serves its copy. */
  readonly server: string
  readonly sinceMs: number
  /** The version that it has accepted, and is challenged on. */
  version: number
  /** It has agreed to the periods before this one. */
  untilPeriod: number
  staked: number
  /** What is left of `staked`. */
  collateral: number
  /** The first period in which it has not been challenged. */
  nextPeriod: number
  isLeaving: boolean
  openChecks: number
  earned: number
  /** The pay that it has yet to claim. */
  unclaimed: number
  /** It has made its last claim, which takes the collateral too. */
  isPaidOut: boolean
  passed: number
  proved: number
  missed: number
  missesInRow: number
  /** Challenges since its last pass that it could answer only on the log. */
  provedInRow: number
  /** The latest challenge that it passed or proved. A miss from before that breaks no run. */
  lastAnswered: number
  recent: readonly Mark[]
  /** The latest version on which it has passed a challenge. */
  passedVersion?: number
  /** The latest challenge on which no majority agreed. */
  lastUndecided?: number
  /** The latest period in which a miss was charged. */
  missedPeriod?: number
  /** How much of what it has forfeited went to the sponsor. */
  refunded?: number
  /** Where its host says that it is, if the deal asks. */
  region?: string
  /** Its passes that came after `max_latency`, less those in time since. */
  latePasses?: number
  /** Who rebuilt its shard, on its host's word. */
  encoder?: Address
  /** Why and when it closed. */
  readonly reason?: CloseReason
  readonly untilMs?: number
}

export type CloseReason = 'evicted' | 'replaced' | 'term_ended'

export interface ClosedSlot extends Slot {
  readonly reason: CloseReason
  readonly untilMs: number
}

/** As much of a deal as the state of its slots depends on. */
interface DealOfSlots {
  readonly terms: { readonly maxMisses: number; readonly periodMs: number }
  readonly periods: number
  readonly period: number
  /** The id of its next slot. */
  nextSlotId: number
  slots: Slot[]
}

/** Follows from the stored counts, so that the two can never disagree. */
export function slotState(deal: DealOfSlots, slot: Slot): SlotState {
  if (slot.reason) return slot.reason === 'evicted' ? 'evicted' : 'released'
  if (slot.isLeaving) return 'leaving'
  if (slot.untilPeriod < deal.periods && slot.untilPeriod <= deal.period + 1) return 'expiring'
  if (slot.provedInRow >= deal.terms.maxMisses) return 'unreachable'
  return hasPassed(slot) ? 'serving' : 'syncing'
}

function isIn(deal: DealOfSlots, slot: Slot, ...states: SlotState[]): boolean {
  return states.includes(slotState(deal, slot))
}

/** Users see such a slot as `stored`. */
export function hasPassed(slot: Slot): boolean {
  return slot.passed > 0
}

/** It missed its latest challenge, or could answer it only on the log. */
export function hasFailedLatest({ missesInRow, provedInRow }: Slot): boolean {
  return missesInRow + provedInRow > 0
}

export function isClosed(deal: DealOfSlots, slot: Slot): boolean {
  return isIn(deal, slot, 'released', 'evicted')
}

/** Whether another host may stake for the same replica. */
export function isReplaceable(deal: DealOfSlots, slot: Slot): boolean {
  return isIn(deal, slot, 'leaving', 'expiring', 'unreachable') || isTooSlow(deal, slot)
}

/** Its term has ended before the deal's, and it only waits for its last checks. */
export function hasServedTerm(deal: DealOfSlots, slot: Slot): boolean {
  return slot.untilPeriod <= deal.period && slot.untilPeriod < deal.periods
}

type Stake = Pick<Slot, 'replica' | 'host' | 'server' | 'sinceMs' | 'version' | 'collateral'>

/** → syncing */
export function open(
  deal: DealOfSlots,
  { replica, host, server, sinceMs, version, collateral }: Stake
): Slot {
  // The order of these fields is the order in which they are stored.
  const slot: Slot = {
    id: deal.nextSlotId++,
    replica,
    host,
    server,
    sinceMs,
    version,
    untilPeriod: deal.periods,
    staked: collateral,
    collateral,
    nextPeriod: 0,
    isLeaving: false,
    openChecks: 0,
    earned: 0,
    unclaimed: 0,
    isPaidOut: false,
    passed: 0,
    proved: 0,
    missed: 0,
    missesInRow: 0,
    provedInRow: 0,
    lastAnswered: 0,
    recent: []
  }
  deal.slots.push(slot)
  assert(isIn(deal, slot, 'syncing'), 'a new slot is syncing')
  assert(deal.slots.filter((each) => each.replica === replica).length <= 2, 'a replica has at most two slots')
  return slot
}

/** False for the result of a challenge older than one that it has answered: a miss is settled later than a pass. */
function mark(slot: Slot, challengeId: number, result: Mark): boolean {
  slot.recent = [...slot.recent, result].slice(-KEPT_MARKS)
  return challengeId >= slot.lastAnswered
}

/** syncing, unreachable → serving */
export function markPassed(deal: DealOfSlots, slot: Slot, challengeId: number, latencyMs: number): void {
  slot.passed++
  if (mark(slot, challengeId, latencyMs)) {
    slot.missesInRow = 0
    slot.provedInRow = 0
    slot.lastAnswered = challengeId
  }
  assert(!isIn(deal, slot, 'syncing'), 'a slot that has passed is no longer syncing')
}

/** syncing, serving → unreachable, after `maxMisses` in a row */
export function markProved(deal: DealOfSlots, slot: Slot, challengeId: number): void {
  slot.proved++
  if (mark(slot, challengeId, PROVED)) {
    slot.missesInRow = 0
    slot.provedInRow++
    slot.lastAnswered = challengeId
  }
  assert(!isClosed(deal, slot), 'a proof closes no slot')
}

/** Changes no state: it says whether the host must now be evicted. A miss that is not charged lengthens no run. */
export function markMissed(deal: DealOfSlots, slot: Slot, challengeId: number, isCharged: boolean): boolean {
  slot.missed++
  if (mark(slot, challengeId, MISSED) && (isCharged || slot.missesInRow === 0)) slot.missesInRow++
  assert(slot.missesInRow <= deal.terms.maxMisses, 'no slot outlasts its last allowed miss')
  return slot.missesInRow >= deal.terms.maxMisses || slot.collateral === 0
}

/** expiring → the state that it had before, once it agrees to enough periods */
export function accept(
  deal: DealOfSlots,
  slot: Slot,
  terms: { version: number; periods: number; topUp: number }
) {
  slot.staked += terms.topUp
  slot.collateral += terms.topUp
  slot.version = terms.version
  slot.untilPeriod = terms.periods
  assert(!isIn(deal, slot, 'leaving'), 'a host that is leaving accepts nothing')
  assert(slot.untilPeriod <= deal.periods, "no term outlasts its deal's")
}

/** → leaving. It answers for the periods before `untilPeriod`, unless its term ends sooner. */
export function leave(deal: DealOfSlots, slot: Slot, untilPeriod: number): void {
  slot.untilPeriod = Math.min(slot.untilPeriod, untilPeriod)
  slot.isLeaving = true
  assert(isIn(deal, slot, 'leaving'), 'only an open slot can be left')
}

function close<Reason extends CloseReason>(deal: DealOfSlots, slot: Slot, reason: Reason, untilMs: number) {
  assert(deal.slots.includes(slot), 'a slot closes once')
  assert(slot.openChecks === 0, 'a closed slot has no open check')
  deal.slots = deal.slots.filter((other) => other !== slot)
  return { ...slot, reason, untilMs }
}

/** leaving, expiring → released */
export function release(deal: DealOfSlots, slot: Slot, nowMs: number) {
  assert(
    hasServedTerm(deal, slot) && isIn(deal, slot, 'leaving', 'expiring'),
    'a released host owes no period'
  )
  const isReplaced = deal.slots.some((next) => next.replica === slot.replica && next.id > slot.id)
  return close(deal, slot, isReplaced ? 'replaced' : 'term_ended', nowMs)
}

/** → evicted */
export function evict(deal: DealOfSlots, slot: Slot, nowMs: number): ClosedSlot {
  assert(slot.collateral === 0, 'an evicted host has no collateral left')
  return close(deal, slot, 'evicted', nowMs)
}
