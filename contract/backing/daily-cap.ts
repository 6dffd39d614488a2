import type { Context, Reading } from '../kernel/context.ts'
import { HOUR_MS } from '../kernel/words.ts'
import { type Books, booksOf, updateBooks } from './books.ts'

const hourOf = (timeMs: number) => Math.floor(timeMs / HOUR_MS)

/** Counted by the hour, so a withdrawal stays in the count for 24 to 25 hours. */
function lastDay({ clock }: Reading, { withdrawn }: Books): Books['withdrawn'] {
  return withdrawn.filter(([hour]) => hour >= hourOf(clock.nowMs) - 24)
}

export function withdrawnInLastDay(ctx: Reading, books: Books): number {
  return lastDay(ctx, books).reduce((sum, [, credits]) => sum + credits, 0)
}

export async function countWithdrawn(ctx: Context, timeMs: number, change: number): Promise<void> {
  const byHour = new Map(lastDay(ctx, await booksOf(ctx)))
  const credits = (byHour.get(hourOf(timeMs)) ?? 0) + change
  if (credits >= 0) await updateBooks(ctx, { withdrawn: [...byHour.set(hourOf(timeMs), credits)] })
}
