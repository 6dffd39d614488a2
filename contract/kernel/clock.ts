import { Table } from './table.ts'

/** A timer that fires later than this shows that the indexers could not act in time. */
export const OUTAGE_THRESHOLD_MS = 2000

/** A stretch in which a timer fell due and the quorum clock stood still. */
export interface Outage {
  readonly fromMs: number
  readonly untilMs: number
}

export interface ClockRow {
  readonly quorumMs: number
  /** The latest reading of each indexer's clock, by address. */
  readonly stampsMs: Readonly<Record<string, number>>
  readonly outage: Outage | null
  /** The journals' lengths, which change with nearly every batch too. A row of their own would cost a block each time. */
  readonly journals?: readonly [receipts: number, events: number]
}

export const clockRows = new Table<'quorum', ClockRow>('clock')

export const UNSET_CLOCK: ClockRow = { quorumMs: 0, stampsMs: {}, outage: null }

export function majorityOf(count: number): number {
  return Math.floor(count / 2) + 1
}

/** The latest time that a majority of these clocks have reached. */
export function quorumTime(readingsMs: readonly number[]): number {
  return readingsMs.toSorted((a, b) => b - a)[majorityOf(readingsMs.length) - 1] ?? 0
}

/** Time as an op sees it. Between the two tests lies a gap in which neither holds. */
export class Clock {
  /** The quorum clock. Relative deadlines count from here, so one wrong clock cannot stretch them. */
  readonly nowMs: number
  /** The latest outage. Whoever had a deadline inside it was given no chance to meet it. */
  readonly outage: Outage | null
  readonly #stampMs: number

  constructor({ quorumMs, outage }: ClockRow, stampMs = quorumMs) {
    this.nowMs = quorumMs
    this.outage = outage
    this.#stampMs = stampMs
  }

  /** For what is allowed only before a deadline: the carrying batch's own stamp must be early too. */
  isBefore(deadlineMs: number): boolean {
    return this.nowMs < deadlineMs && this.#stampMs < deadlineMs
  }

  /** For what is allowed only from a deadline on. */
  hasReached(deadlineMs: number): boolean {
    return this.nowMs >= deadlineMs
  }

  fellInOutage(deadlineMs: number): boolean {
    return this.outage !== null && deadlineMs > this.outage.fromMs && deadlineMs <= this.outage.untilMs
  }
}
