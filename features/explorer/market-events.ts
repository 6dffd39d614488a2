import type { Address } from '../../contract/kernel/address.ts'
import type { StoredEvent } from '../../contract/kernel/context.ts'
import type { EventOf } from '../../contract/kernel/events.ts'
import { events } from '../../contract/markets/catalog.ts'

type AboutMarket = Extract<EventOf<typeof events>, { market_id: string }>

export type MarketEvent = AboutMarket & { readonly seq: number }

/** A stake, a purchase or a sale. The last has negative `units` and `cost`. */
export interface Trade {
  readonly trader: Address
  readonly side: string
  /** Money in a pool, and shares otherwise. */
  readonly units: number
  readonly cost: number
}

function isAboutMarket(event: StoredEvent): event is AboutMarket {
  return 'market_id' in event && Object.hasOwn(events, event.type)
}

export function marketEventOf(seq: number, event: StoredEvent): MarketEvent | undefined {
  return isAboutMarket(event) ? { ...event, seq } : undefined
}

export function tradeOf(event: MarketEvent): Trade | undefined {
  if (event.type === 'stake_placed') {
    return { trader: event.staker, side: event.side, units: event.amount, cost: event.amount }
  }
  if (event.type !== 'shares_bought' && event.type !== 'shares_sold') return undefined
  const sign = event.type === 'shares_sold' ? -1 : 1
  return { trader: event.trader, side: event.side, units: sign * event.shares, cost: sign * event.amount }
}
