import type { Address } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import { amount, choice, flag, id, optional } from '../kernel/fields.ts'
import { defineQuery, whose } from '../kernel/op.ts'
import { type Page, pageFields, paginate } from '../kernel/paging.ts'
import type { ArgsOf } from '../kernel/schema.ts'
import { keyText, lastId } from '../kernel/table.ts'
import { escrows } from '../ledger/money.ts'
import { nicks } from '../membership/subnet.ts'
import { category, marketId } from './fields.ts'
import {
  bondOf,
  bookOf,
  descriptions,
  duties,
  hasOthers,
  type MarketState,
  marketOf,
  type Position,
  positions,
  requireMarket,
  STATES
} from './market.ts'
import { recordOf } from './oracles.ts'
import { rulesOf } from './rules.ts'
import { byOutcome, detailsOf, holdingOf, type MarketSummary, stakeLineOf, summaryOf } from './views.ts'

const MAX_AWAITING_SHOWN = 100

export const listFields = {
  state: optional(choice('Only markets in this state.', STATES)),
  category: optional(category('Only markets in this category.')),
  min_pool: optional(amount('Only markets that hold at least this much.', { min: 0 })),
  limit: pageFields.limit,
  /** The id of the last market on the previous page. */
  cursor: optional(id(pageFields.cursor.help))
}

export type ListArgs = ArgsOf<typeof listFields>

export function passes(
  market: { state: MarketState; category: string | null; total_pool: number },
  { state, category, min_pool = 0 }: ListArgs
): boolean {
  if (state !== undefined && market.state !== state) return false
  return (category === undefined || market.category === category) && market.total_pool >= min_pool
}

export function summariesOf(ctx: Reading, ids: readonly number[]): Promise<MarketSummary[]> {
  return Promise.all(
    ids.map(async (id) => summaryOf(...(await Promise.all([marketOf(ctx, id), bookOf(ctx, id)]))))
  )
}

/** `found` runs one past the page if there is another. */
export function pageOf(found: MarketSummary[], limit: number): Page<MarketSummary> {
  const items = found.slice(0, limit)
  return { items, cursor: found.length > limit ? (items.at(-1)?.market_id ?? null) : null }
}

export const marketGet = defineQuery({
  name: 'market_get',
  summary: 'Show a market: its terms, pools and prices, its answer, and your position in it.',
  fields: { market_id: marketId },
  example: { market_id: '1' },
  async run(ctx, { market_id: id }) {
    const market = await requireMarket(ctx, id)
    const [description, book, own, oracles] = await Promise.all([
      descriptions.get(ctx, id),
      bookOf(ctx, id),
      positions.get(ctx, [ctx.caller, id]),
      market.oracle === undefined ? undefined : positions.get(ctx, [market.oracle, id])
    ])
    const hasOracleStaked =
      oracles !== undefined && (oracles.cost !== 0 || oracles.held.some((held) => held > 0))
    const isCallersOwn =
      ctx.caller === market.creator && rulesOf(market).allowsCancel && !market.proposal && !market.ruling
    return {
      ...detailsOf(market, book),
      description: description ?? null,
      cancellable: isCallersOwn && !(await hasOthers(ctx, id, ctx.caller)),
      oracle_staked: hasOracleStaked,
      oracle_stakes: hasOracleStaked ? byOutcome(market, oracles.held) : null,
      position: own ? holdingOf(market, book, ctx.caller, own) : null
    }
  }
})

export const marketList = defineQuery({
  name: 'market_list',
  summary: 'List markets, newest first.',
  fields: listFields,
  example: { state: 'open', limit: 10 },
  async run(ctx, args) {
    const found: MarketSummary[] = []
    let next = Math.min(await lastId(ctx, 'market'), (args.cursor ?? Number.POSITIVE_INFINITY) - 1)
    while (next > 0 && found.length <= args.limit) {
      const ids = Array.from({ length: Math.min(next, args.limit + 1) }, () => next--)
      found.push(...(await summariesOf(ctx, ids)).filter((summary) => passes(summary, args)))
    }
    return pageOf(found, args.limit)
  }
})

export const myStakes = defineQuery({
  name: 'my_stakes',
  summary: 'List your positions, newest market first, with what each pays and what you can claim.',
  fields: {
    address: whose,
    claimable: optional(flag('1 for only those with something to claim now.')),
    limit: listFields.limit,
    cursor: listFields.cursor
  },
  example: { claimable: 1 },
  async run(ctx, { address = ctx.caller, claimable, limit, cursor }) {
    const after = cursor === undefined ? undefined : keyText(cursor)
    const entries = positions.scan(ctx, { prefix: [address], after, reverse: true })
    const page = await paginate(entries, limit, async (position) => {
      if (claimable && position.isClaimed) return undefined
      const [market, book] = await Promise.all([
        marketOf(ctx, position.marketId),
        bookOf(ctx, position.marketId)
      ])
      const line = stakeLineOf(market, book, address, position)
      return claimable && line.claimable === 0 ? undefined : line
    })
    return { items: page.items, cursor: page.cursor && (page.items.at(-1)?.market_id ?? null) }
  }
})

export const oracleGet = defineQuery({
  name: 'oracle_get',
  summary: "Show an oracle's record, and the closed markets that wait for its answer.",
  fields: { address: whose },
  example: {},
  async run(ctx, { address = ctx.caller }) {
    const [nick, record, awaiting] = await Promise.all([
      nicks.get(ctx, address),
      recordOf(ctx, address),
      paginate(duties.scan(ctx, { prefix: [address] }), MAX_AWAITING_SHOWN, (duty) => ({
        market_id: String(duty.marketId),
        resolve_by_at: duty.resolveByMs
      }))
    ])
    return { address, nick: nick ?? null, ...record, awaiting: awaiting.items }
  }
})

async function lockedIn(ctx: Reading, owner: Address, { marketId, cost, held }: Position): Promise<number> {
  const market = await marketOf(ctx, marketId)
  if (market.ruling) return 0
  if (market.mechanism === 'pool') return cost
  // What was lost on shares since sold is gone, not locked; so shares count for no more than they can pay.
  return Math.max(0, Math.min(cost, Math.max(...held))) + (owner === market.creator ? market.liquidity : 0)
}

/** Stakes, shares at cost, liquidity and bonds, in markets that are not settled. */
export async function lockedInMarkets(ctx: Reading, address: Address): Promise<number> {
  const unclaimed: Position[] = []
  for await (const { row } of positions.scan(ctx, { prefix: [address] }))
    if (!row.isClaimed) unclaimed.push(row)
  const amounts = await Promise.all(unclaimed.map((position) => lockedIn(ctx, address, position)))
  for await (const { row } of escrows.scan(ctx, { prefix: bondOf(address) })) amounts.push(row)
  return amounts.reduce((sum, amount) => sum + amount, 0)
}
