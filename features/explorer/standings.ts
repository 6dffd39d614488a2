// What each account has made by trading. It counts when a market settles, since losers never claim.
import type { Address } from '../../contract/kernel/address.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import { added, bookOf, marketOf } from '../../contract/markets/market.ts'
import { dueTo, payoutsOf } from '../../contract/markets/payouts.ts'
import type { Node } from '../../protocol/index.ts'
import { type Changes, LocalIndex } from './local-index.ts'
import { type MarketEvent, type Trade, tradeOf } from './market-events.ts'

export const ORDERS = ['profit', 'win_rate'] as const

type Order = (typeof ORDERS)[number]

export interface Standing {
  readonly address: Address
  readonly profit: number
  /** Resolved markets that it traded or made prices in; void and refunded ones are neither won nor lost. */
  readonly markets: number
  /** Those that it left with more than it put in. */
  readonly wins: number
}

export function winRateOf({ wins, markets }: Standing): number {
  return markets === 0 ? 0 : wins / markets
}

function compare(order: Order, a: Standing, b: Standing): number {
  const byRate = order === 'win_rate' ? winRateOf(b) - winRateOf(a) || b.markets - a.markets : 0
  return byRate || b.profit - a.profit || (a.address < b.address ? -1 : 1)
}

export class Standings extends LocalIndex {
  readonly #standings = new Map<Address, Standing>()
  readonly #ranked = new Map<Order, readonly Standing[]>()

  constructor(node: Node) {
    super(node, 'market-standings', 2)
  }

  /** Best first. */
  async ranked(order: Order): Promise<readonly Standing[]> {
    await this.catchUp()
    const ranked =
      this.#ranked.get(order) ?? [...this.#standings.values()].sort((a, b) => compare(order, a, b))
    this.#ranked.set(order, ranked)
    return ranked
  }

  protected override async load(): Promise<void> {
    this.#standings.clear()
    this.#ranked.clear()
    for await (const [, row] of this.rows<Standing>().scan({ prefix: 'standing/' })) {
      this.#standings.set(row.address, row)
    }
  }

  protected async fold(events: readonly MarketEvent[], ctx: Reading): Promise<Changes> {
    const changes: Changes = new Map()
    const fresh = new Map<string, Trade[]>()
    const settled: string[] = []
    for (const event of events) {
      const trade = tradeOf(event)
      if (trade && !fresh.get(event.market_id)?.push(trade)) fresh.set(event.market_id, [trade])
      if (event.type === 'market_resolved' || event.type === 'market_voided') settled.push(event.market_id)
    }

    for (const id of settled) {
      const lots = [fresh.get(id) ?? []]
      fresh.delete(id)
      for await (const [key, trades] of this.rows<Trade[]>().scan({ prefix: `trades/${id}/` })) {
        lots.push(trades)
        changes.set(key, undefined)
      }
      for (const standing of await this.#score(ctx, Number(id), lots.flat())) {
        this.#standings.set(standing.address, standing)
        changes.set(`standing/${standing.address}`, standing)
      }
    }
    if (settled.length > 0) this.#ranked.clear()
    for (const [id, trades] of fresh) changes.set(`trades/${id}/${events[0]?.seq}`, trades)
    return changes
  }

  /** The new standings of all who traded in a market that has settled. */
  async #score(ctx: Reading, id: number, trades: readonly Trade[]): Promise<Standing[]> {
    if (trades.length === 0) return []
    const [market, book] = await Promise.all([marketOf(ctx, id), bookOf(ctx, id)])
    const names = market.outcomes.map(({ name }) => name)
    const positions = new Map<Address, { held: readonly number[]; cost: number }>()
    // What traders win from a market maker is its creator's loss, or winning one's own liquidity would be profit.
    if (market.liquidity > 0)
      positions.set(market.creator, { held: names.map(() => 0), cost: market.liquidity })
    for (const trade of trades) {
      const { held, cost } = positions.get(trade.trader) ?? { held: names.map(() => 0), cost: 0 }
      positions.set(trade.trader, {
        held: added(held, names.indexOf(trade.side), trade.units),
        cost: cost + trade.cost
      })
    }

    // Nobody wins or loses against itself.
    if (positions.size === 1) return []

    const payouts = payoutsOf(market, book, market.ruling?.answer ?? 'void')
    const counts = market.state === 'resolved' && !payouts.isRefund
    return [...positions].map(([address, { held, cost }]) => {
      const { profit = 0, markets = 0, wins = 0 } = this.#standings.get(address) ?? {}
      const gain = dueTo(market, payouts, address, { held }) - cost
      return {
        address,
        profit: profit + gain,
        markets: markets + Number(counts),
        wins: wins + Number(counts && gain > 0)
      }
    })
  }
}
