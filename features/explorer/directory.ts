// Every market in brief, in memory: any mix of filters and words is then one pass over an array.
import type { MarketState } from '../../contract/markets/market.ts'
import { type ListArgs, passes } from '../../contract/markets/queries.ts'
import type { Node } from '../../protocol/index.ts'
import { searchableText } from './keywords.ts'
import { type Changes, LocalIndex } from './local-index.ts'
import { type MarketEvent, tradeOf } from './market-events.ts'

const LISTINGS_PER_ROW = 64

interface Listing {
  readonly id: number
  readonly category: string | null
  readonly text: string
  state: MarketState
  total_pool: number
}

const STATE_AFTER: Partial<Record<MarketEvent['type'], MarketState>> = {
  staking_closed: 'closed',
  outcome_proposed: 'proposed',
  outcome_disputed: 'disputed',
  market_resolved: 'resolved',
  market_voided: 'void'
}

export class Directory extends LocalIndex {
  /** Market 1 comes first. */
  #listings: Listing[] = []

  constructor(node: Node) {
    super(node, 'market-directory', 1)
  }

  /** The ids on one page, newest first, and the first of the next page if there is one. */
  async find(args: ListArgs, needles: readonly string[] = []): Promise<number[]> {
    await this.catchUp()
    const ids: number[] = []
    const newest = Math.min(this.#listings.length, (args.cursor ?? Number.POSITIVE_INFINITY) - 1)
    for (let id = newest; id > 0 && ids.length <= args.limit; id--) {
      const listing = this.#listings[id - 1]
      if (listing && passes(listing, args) && needles.every((needle) => listing.text.includes(needle)))
        ids.push(id)
    }
    return ids
  }

  /** The most used first. */
  async categories(): Promise<{ category: string; markets: number }[]> {
    await this.catchUp()
    const counts = new Map<string, number>()
    for (const { category } of this.#listings) {
      if (category !== null) counts.set(category, (counts.get(category) ?? 0) + 1)
    }
    return [...counts]
      .map(([category, markets]) => ({ category, markets }))
      .sort((a, b) => b.markets - a.markets)
  }

  protected override async load(): Promise<void> {
    const listings: Listing[] = []
    for await (const [, row] of this.rows<Listing[]>().scan({ prefix: 'listings/' })) listings.push(...row)
    this.#listings = listings.sort((a, b) => a.id - b.id)
  }

  protected async fold(events: readonly MarketEvent[]): Promise<Changes> {
    const touched = new Set<number>()
    for (const event of events) {
      const id = Number(event.market_id)
      if (event.type === 'market_created') {
        const { question, category, outcomes, liquidity } = event
        const named = outcomes.filter((name) => name !== 'yes' && name !== 'no')
        const text = searchableText([question, category ?? '', ...named])
        this.#listings.push({ id, category, text, state: 'open', total_pool: liquidity })
      }
      const listing = this.#listings[id - 1]
      if (!listing) continue
      listing.state = STATE_AFTER[event.type] ?? listing.state
      listing.total_pool += tradeOf(event)?.cost ?? 0
      touched.add(id - 1 - ((id - 1) % LISTINGS_PER_ROW))
    }
    return new Map(
      [...touched].map((start) => [
        `listings/${start}`,
        this.#listings.slice(start, start + LISTINGS_PER_ROW)
      ])
    )
  }
}
