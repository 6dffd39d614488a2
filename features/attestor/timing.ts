// How an attestor spends a check's verdict window.
import type { Check } from '../../contract/hosting/challenge.ts'
import { hasFailedLatest, hasPassed, type Slot } from '../../contract/hosting/slot.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'

const MIN_WAIT_MS = 5 * SECOND_MS
const MAX_ANSWER_MS = 30 * SECOND_MS
const MAX_DIAL_MS = 12 * SECOND_MS
const MAX_SPREAD_MS = 30 * SECOND_MS
/** For a verdict to become final. */
const REPORT_MS = 5 * SECOND_MS
/** With less left, the attestor is late itself. It takes a minute all the same, as an outage may have moved the deadline. */
const MIN_WINDOW_MS = 30 * SECOND_MS
/** A whole check may take this many times as long as one answer. */
const ANSWERS_PER_CHECK = 6
/** The window is a minute at least. With periods of seconds, checks would pile up in it. */
const MAX_PERIODS_OF_TRYING = 3

export interface Timing {
  /** When the first dial is made. */
  readonly startMs: number
  /** A host that is not reached by then has failed. */
  readonly giveUpMs: number
  /** After this, a verdict no longer counts. */
  readonly deadlineMs: number
  /** How long one answer may stand still. */
  readonly answerMs: number
}

interface Occasion {
  readonly nowMs: number
  readonly deadlineMs: number
  readonly periodMs: number
  /** Somebody is waiting for the result, so it is not put off. */
  readonly isAwaited: boolean
}

/** All but the routine check of a host in good standing: one that was asked for, or that a deal's safety hangs on. */
export function isAwaited({ isPaid, version }: Check, slot: Slot): boolean {
  const isProven = hasPassed(slot) && (slot.passedVersion ?? version) >= version
  return !isPaid || !isProven || hasFailedLatest(slot)
}

/** Attestors dial at different times, so that they do not share a host's uplink or its one hole punch in 20 s. */
export function timingOf({ nowMs, deadlineMs: dueMs, periodMs, isAwaited }: Occasion): Timing {
  const windowMs = dueMs - nowMs < MIN_WINDOW_MS ? MINUTE_MS : dueMs - nowMs
  const deadlineMs = nowMs + windowMs
  const spreadMs = isAwaited ? 0 : Math.min(periodMs / 10, windowMs / 10, MAX_SPREAD_MS)
  const startMs = nowMs + Math.random() * spreadMs
  const reserveMs = Math.max(MAX_DIAL_MS + REPORT_MS, windowMs / 4)
  const tryingMs = Math.min(deadlineMs - reserveMs - startMs, MAX_PERIODS_OF_TRYING * periodMs)
  const answerMs = Math.min(Math.max(periodMs / 2, MIN_WAIT_MS), MAX_ANSWER_MS)
  return { startMs, giveUpMs: startMs + Math.max(tryingMs, MIN_WAIT_MS), deadlineMs, answerMs }
}

/** After this, a check no longer waits behind its host's others. */
export function overdueMs({ startMs, giveUpMs }: Timing): number {
  return Math.max((startMs + giveUpMs) / 2, giveUpMs - MINUTE_MS)
}

/** Whether an attestor that has been awake and online for so long may blame the host for a broken link. */
export function hasTriedEnough({ startMs, giveUpMs }: Timing, onlineMs: number): boolean {
  return onlineMs >= Math.min(giveUpMs - startMs, MINUTE_MS)
}

/** A host that answers at the last moment and then stalls must still get its verdict in time. */
export function dialLimitMs({ startMs, giveUpMs, deadlineMs }: Timing, nowMs: number): number {
  const leftMs = deadlineMs - REPORT_MS - MIN_WAIT_MS - nowMs
  return Math.max(Math.min(giveUpMs - startMs, MAX_DIAL_MS, leftMs), MIN_WAIT_MS)
}

export function checkLimitMs({ answerMs, deadlineMs }: Timing, nowMs: number): number {
  return Math.max(Math.min(ANSWERS_PER_CHECK * answerMs, deadlineMs - REPORT_MS - nowMs), MIN_WAIT_MS)
}
