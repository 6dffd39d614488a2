import type { Context } from './context.ts'
import type { Reads } from './state.ts'
import { Table } from './table.ts'

interface TimerRow {
  readonly dueMs: number
  readonly name: string
  readonly id: number
}

export const timerRows = new Table<[dueMs: number, name: string, id: number], TimerRow>('timer')

/** Work that falls due at a time, for one market, deal or other thing with an id. */
export class Timer {
  readonly name: string

  constructor(name: string) {
    this.name = name
  }

  set(ctx: Context, dueMs: number, id: number): void {
    timerRows.put(ctx, [dueMs, this.name, id], { dueMs, name: this.name, id })
  }

  clear(ctx: Context, dueMs: number, id: number): void {
    timerRows.delete(ctx, [dueMs, this.name, id])
  }

  /** Either time may be missing: the timer was not set, or is no longer needed. */
  move(ctx: Context, id: number, fromMs: number | null | undefined, toMs: number | null | undefined): void {
    if (typeof fromMs === 'number') this.clear(ctx, fromMs, id)
    if (typeof toMs === 'number') this.set(ctx, toMs, id)
  }

  /**
   * Pairs the timer with its work, for a module's `timers`. The work must not reject.
   * `weight` is how many ordinary timers it may be worth, and so how much of a batch it takes up.
   */
  fires(run: TimerHandler['run'], weight = 1): TimerHandler {
    return { name: this.name, run, weight }
  }
}

export interface TimerHandler {
  readonly name: string
  readonly weight: number
  run(ctx: Context, id: number, dueMs: number): Promise<void>
}

export async function nextDueMs(ctx: Reads): Promise<number | undefined> {
  return (await timerRows.first(ctx))?.dueMs
}
