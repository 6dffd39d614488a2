import type { Data } from '../data/connection.ts'
import type { Tone } from '../ui/layout.tsx'
import { capitalised } from '../ui/values.tsx'

export type Market = Data<'market_get'>
export type MarketSummary = Data<'market_list'>['items'][number]

export const COLOURED_OUTCOMES = 6

export const STATES: Record<Market['state'], readonly [label: string, tone: Tone]> = {
  open: ['Open', 'good'],
  closed: ['Closed', 'warn'],
  proposed: ['Proposed', 'warn'],
  disputed: ['Disputed', 'bad'],
  resolved: ['Resolved', 'plain'],
  void: ['Void', 'plain']
}

/** The built-in names get a capital. Others stay as their author wrote them. */
export function labelOf(outcome: string): string {
  return ['yes', 'no', 'void'].includes(outcome) ? capitalised(outcome) : outcome
}

export interface Odds {
  readonly name: string
  readonly price: number
  readonly color: string
  readonly hasLost: boolean
}

/** Two outcomes keep their order; more are ranked, with the winner first. */
export function oddsOf({ outcomes, prices, outcome, split }: MarketSummary): Odds[] {
  const weightOf = (name: string) => (name === outcome ? 2 : (prices[name] ?? 0))
  const ranked = outcomes.length === 2 ? outcomes : outcomes.toSorted((a, b) => weightOf(b) - weightOf(a))
  // The leaders take the colours in the market's own order, so that overtaking one another changes none.
  const leaders = outcomes.filter((name) => ranked.indexOf(name) < COLOURED_OUTCOMES)
  return ranked.map((name) => {
    const hasLost = outcome !== null && name !== outcome && !split?.[name]
    const slot = leaders.includes(name) ? leaders.indexOf(name) : 'other'
    return { name, price: prices[name] ?? 0, color: `var(--outcome-${slot})`, hasLost }
  })
}
