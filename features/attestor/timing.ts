// How an attestor spends a check's verdict window.
import { SECOND_MS } from '../../contract/kernel/words.ts'

const MIN_WAIT_MS = 5 * SECOND_MS
const MAX_ANSWER_MS = 30 * SECOND_MS
const MAX_DIAL_MS = 12 * SECOND_MS
const MAX_SPREAD_MS = 30 * SECOND_MS
/** For a verdict to become final. */
const REPORT_MS = 5 * SECOND_MS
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
  /** A sponsor is waiting for a host's first check, so it is not put off. */
  readonly isFirst: boolean
}

/** Attestors dial at different times, so that they do not share a host's uplink or its one hole punch in 20 s. */
export function timingOf({ nowMs, deadlineMs, periodMs, isFirst }: Occasion): Timing {
  const windowMs = Math.max(0, deadlineMs - nowMs)
  const spreadMs = isFirst ? 0 : Math.min(periodMs / 10, windowMs / 10, MAX_SPREAD_MS)
  const startMs = nowMs + Math.random() * spreadMs
  const reserveMs = Math.max(MAX_DIAL_MS + REPORT_MS, windowMs / 4)
  const tryingMs = Math.min(deadlineMs - reserveMs - startMs, MAX_PERIODS_OF_TRYING * periodMs)
  const answerMs = Math.min(Math.max(periodMs / 2, MIN_WAIT_MS), MAX_ANSWER_MS)
  return { startMs, giveUpMs: startMs + Math.max(tryingMs, MIN_WAIT_MS), deadlineMs, answerMs }
}

export function dialLimitMs({ startMs, giveUpMs }: Timing): number {
  return Math.min(giveUpMs - startMs, MAX_DIAL_MS)
}

export function checkLimitMs({ answerMs, deadlineMs }: Timing, nowMs: number): number {
  return Math.max(Math.min(ANSWERS_PER_CHECK * answerMs, deadlineMs - REPORT_MS - nowMs), MIN_WAIT_MS)
}
