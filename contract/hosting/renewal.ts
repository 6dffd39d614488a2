// How long a deal's successor runs, unless its sponsor says.
import { DAY_MS } from '../kernel/words.ts'

/** Extensions can make a deal longer than the year for which hosts bind themselves by default. */
const MAX_RENEWAL_MS = 365 * DAY_MS

export function renewedPeriods(periods: number, periodMs: number): number {
  return Math.min(periods, Math.floor(MAX_RENEWAL_MS / periodMs))
}
