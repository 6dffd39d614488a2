// What differs between the versions of the rules. A deal keeps the terms that it was made under.
import { byRules } from '../kernel/rules.ts'
import { MINUTE_MS } from '../kernel/words.ts'

export interface HostingRules {
  /** A host whose slot has closed may stake again. */
  readonly allowsReturn: boolean
  readonly hasOneSlotPerServer: boolean
  /** A leaver goes after this many periods, replaced or not. Null: only once it is replaced. */
  readonly noticePeriods: number | null
  /** However often the sponsor challenges, one miss a period is charged and counts towards eviction. */
  readonly chargesOneMissPerPeriod: boolean
  /** Forfeits reach the deal only up to what it has paid their host, and pay for the repair. The rest is burned. */
  readonly capsCompensation: boolean
  /** A host is challenged on a version as it accepts it, and its copy counts once it has passed. */
  readonly checksNewVersions: boolean
  /** `min_passes` counts one pass for each hour. */
  readonly asksForHoursServed: boolean
  /** After this many passes that `max_latency` left unpaid, a host may go without notice. */
  readonly latePassesToLeave: number

  // These change nobody's terms, so they follow the batch's rules and not the deal's.
  readonly recordsHoursServed: boolean
  /** A copy does not count as proven while its latest challenge has ended without a majority. */
  readonly marksUndecided: boolean
  /** Insurance can learn whether the data was there at the end, and a cancellation cannot hide it. */
  readonly revealsHealth: boolean
  /** The most time that hosts get to find the indexers again, after a pause or a change of them. */
  readonly maxGraceAfterPauseMs: number
  /** How many of a deal's challenges one `hosting_resolve` looks at. */
  readonly challengesPerResolve: number
}

export const hostingRules = byRules<HostingRules>(
  {
    allowsReturn: false,
    hasOneSlotPerServer: false,
    noticePeriods: null,
    chargesOneMissPerPeriod: false,
    capsCompensation: false,
    checksNewVersions: false,
    asksForHoursServed: false,
    latePassesToLeave: Number.POSITIVE_INFINITY,
    recordsHoursServed: false,
    marksUndecided: false,
    revealsHealth: false,
    maxGraceAfterPauseMs: 0,
    challengesPerResolve: Number.POSITIVE_INFINITY
  },
  {
    allowsReturn: true,
    hasOneSlotPerServer: true,
    noticePeriods: 72,
    chargesOneMissPerPeriod: true,
    capsCompensation: true,
    checksNewVersions: true,
    asksForHoursServed: true,
    latePassesToLeave: 3,
    recordsHoursServed: true,
    marksUndecided: true,
    revealsHealth: true,
    maxGraceAfterPauseMs: 2 * MINUTE_MS,
    challengesPerResolve: 32
  }
)

export function rulesOf({ terms }: { readonly terms: { readonly rules?: number } }): HostingRules {
  return hostingRules(terms.rules ?? 1)
}
