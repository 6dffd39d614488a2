// Finding things: searches, filters, rankings and histories, from indexes that stay on this node.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { choice, integer, optional, text, withDefault } from '../../contract/kernel/fields.ts'
import { type Page, pageFields } from '../../contract/kernel/paging.ts'
import { lastId } from '../../contract/kernel/table.ts'
import { eventJournal } from '../../contract/ledger/receipts.ts'
import { marketId } from '../../contract/markets/fields.ts'
import { requireMarket } from '../../contract/markets/market.ts'
import { pricesOf } from '../../contract/markets/payouts.ts'
import { type ListArgs, listFields, marketList, pageOf, summariesOf } from '../../contract/markets/queries.ts'
import { byOutcome } from '../../contract/markets/views.ts'
import { nicks } from '../../contract/membership/subnet.ts'
import { describeEvent } from '../../contract/modules.ts'
import { type Call, defineFeature, localQuery } from '../../protocol/index.ts'
import { Directory } from './directory.ts'
import { needlesOf } from './keywords.ts'
import { marketEventOf } from './market-events.ts'
import { ORDERS, Standings, winRateOf } from './standings.ts'
import { MAX_POINTS, Timelines } from './timelines.ts'

/** Reading this many markets outright is quicker than going through the events of their trades. */
export const MAX_MARKETS_UNINDEXED = 128

const group = 'markets'
const countedPageFields = { limit: pageFields.limit, cursor: optional(integer(pageFields.cursor.help)) }

export interface Indexes {
  readonly directory: Directory
  readonly timelines: Timelines
  readonly standings: Standings
}

function sliceOf<Item>(all: readonly Item[], limit: number, start = 0): Page<Item> {
  const end = start + limit
  return { items: all.slice(start, end), cursor: end < all.length ? String(end) : null }
}

async function listed({ node, service }: Call<Indexes>, args: ListArgs, needles?: readonly string[]) {
  const ids = await service.directory.find(args, needles)
  return pageOf(await node.view((ctx) => summariesOf(ctx, ids)), args.limit)
}

const list = localQuery({
  ...marketList,
  async run(call: Call<Indexes>, args) {
    const isFiltered = args.state !== undefined || args.category !== undefined || Boolean(args.min_pool)
    const needsIndex =
      isFiltered && (await call.node.view((ctx) => lastId(ctx, 'market'))) > MAX_MARKETS_UNINDEXED
    return needsIndex ? listed(call, args) : call.node.view((ctx) => marketList.run(ctx, args))
  }
})

const search = localQuery({
  name: 'market_search',
  group,
  summary: 'Find markets by the words of their question, category and outcomes, newest first.',
  fields: {
    query: text('Words, or their beginnings. A market must have them all.', { max: 256 }),
    ...listFields
  },
  example: { query: 'rain lisbon' },
  async run(call: Call<Indexes>, { query, ...args }) {
    const needles = needlesOf(query)
    if (needles.length > 0) return listed(call, args, needles)
    throw new SuretyError('invalid_command', '"query" needs a letter or a digit.', { field: 'query' })
  }
})

const categories = localQuery({
  name: 'market_categories',
  group,
  summary: 'List the categories that markets have, the most used first.',
  fields: countedPageFields,
  example: {},
  async run({ service }: Call<Indexes>, { limit, cursor }) {
    return sliceOf(await service.directory.categories(), limit, cursor)
  }
})

const history = localQuery({
  name: 'market_history',
  group,
  summary: `Show a market's prices over its life, oldest first, thinned to at most ${MAX_POINTS} points.`,
  fields: { market_id: marketId, ...countedPageFields, limit: { ...pageFields.limit, fallback: MAX_POINTS } },
  example: { market_id: '1' },
  async run({ node, service }: Call<Indexes>, { market_id: id, limit, cursor }) {
    const market = await node.view((ctx) => requireMarket(ctx, id))
    const page = sliceOf(await service.timelines.points(id), limit, cursor)
    return {
      outcomes: market.outcomes.map(({ name }) => name),
      items: page.items.map(([time, totals]) => ({
        time,
        prices: byOutcome(market, pricesOf(market, totals))
      })),
      cursor: page.cursor
    }
  }
})

const activity = localQuery({
  name: 'market_activity',
  group,
  summary: "List a market's events, newest first.",
  fields: { market_id: marketId, ...countedPageFields },
  example: { market_id: '1', limit: 10 },
  async run({ node, service }: Call<Indexes>, { market_id: id, limit, cursor }) {
    await node.view((ctx) => requireMarket(ctx, id))
    const { seqs, older } = await service.timelines.activity(id, limit, cursor)
    const found = await node.view((ctx) =>
      Promise.all(seqs.map(async (seq) => marketEventOf(seq, await eventJournal.get(ctx, seq))))
    )
    const items = found.flatMap((event) =>
      event ? [{ ...event, text: describeEvent(event, node.money) ?? '' }] : []
    )
    return { items, cursor: older > 0 ? String(older) : null }
  }
})

const leaderboard = localQuery({
  name: 'leaderboard',
  group,
  summary: 'Rank accounts by what they made in settled markets, or by how often they won.',
  fields: {
    by: withDefault(choice('What to rank by.', ORDERS), 'profit'),
    min_markets: withDefault(integer('Leave out accounts with fewer resolved markets.'), 1),
    ...countedPageFields
  },
  example: { by: 'win_rate', limit: 10 },
  async run({ node, service }: Call<Indexes>, { by, min_markets, limit, cursor: start = 0 }) {
    const ranked = (await service.standings.ranked(by)).filter(({ markets }) => markets >= min_markets)
    const { items, cursor } = sliceOf(ranked, limit, start)
    const names = await node.view((ctx) => Promise.all(items.map(({ address }) => nicks.get(ctx, address))))
    return {
      items: items.map((standing, index) => ({
        rank: start + index + 1,
        nick: names[index] ?? null,
        ...standing,
        win_rate: Math.round(winRateOf(standing) * 1e4) / 1e4
      })),
      cursor
    }
  }
})

export const explorer = defineFeature({
  name: 'explorer',
  settings: {},
  ops: [list, search, categories, history, activity, leaderboard],
  start(node) {
    const indexes = {
      directory: new Directory(node),
      timelines: new Timelines(node),
      standings: new Standings(node)
    }
    const close = async () => {
      await Promise.all(Object.values(indexes).map((index) => index.idle()))
    }
    return { ...indexes, close }
  }
})
