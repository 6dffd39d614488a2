// The log's side of data feeds: which origins each indexer fetches from, and what it read there.
import type { Address } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { list } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { Table } from '../kernel/table.ts'
import { quorumOf, subnetOf } from '../membership/subnet.ts'
import { emit, reject } from './catalog.ts'
import { castVote } from './disputes.ts'
import { marketId, origin, originOf, outcomeKey, plain, type Source } from './fields.ts'
import { requireAwaitingAnswer, requireOutcome } from './guards.ts'
import { closeStaking } from './lifecycle.ts'
import { type Feed, requireMarket } from './market.ts'

const allowedOrigins = new Table<Address, readonly string[]>('market_origins')

export const originList = list(
  origin('As an indexer, fetch market feeds from these origins only: https://example.com,…'),
  { max: 48 }
)

export async function originsOf(ctx: Reading, indexer: Address): Promise<readonly string[]> {
  return (await allowedOrigins.get(ctx, indexer)) ?? []
}

/** The terms of a new market on a feed that a majority of indexers will fetch. */
export async function requireFeed(ctx: Reading, { url, path, op, value }: Source): Promise<Feed> {
  const field = 'source'
  if (url === undefined || path === undefined || op === undefined || value === undefined) {
    rejectField(field, 'takes either url, path, op and value, or hosting_id alone')
  }
  if (op !== '==' && op !== '!=' && typeof plain(JSON.parse(value)) !== 'number') {
    rejectField(field, `needs a number as its value for ${op}`)
  }

  const subnet = await subnetOf(ctx)
  const wanted = originOf(url)
  const lists = await Promise.all(subnet.indexers.map(({ address }) => originsOf(ctx, address)))
  const allowing = lists.filter((origins) => origins.includes(wanted)).length
  const needed = quorumOf(subnet)
  if (allowing < needed) reject('feed_not_allowed', { field, origin: wanted, allowing, needed })
  return { url, path, op, value }
}

export const feedAllow = defineOp({
  name: 'feed_allow',
  code: 49,
  access: 'indexer',
  isInternal: true,
  summary: 'Tell the subnet which origins this indexer fetches feeds from.',
  fields: { origins: originList },
  example: { origins: ['https://example.com'] },
  async run(ctx, { origins }) {
    if (origins.length > 0) allowedOrigins.put(ctx, ctx.sender, origins)
    else allowedOrigins.delete(ctx, ctx.sender)
    emit(ctx, 'feed_origins_set', { indexer: ctx.sender, origins })
    return {}
  }
})

export const feedReport = defineOp({
  name: 'feed_report',
  code: 50,
  access: 'indexer',
  isInternal: true,
  summary: "Say what a closed market's feed showed. A majority for one answer resolves it.",
  fields: { market_id: marketId, outcome: outcomeKey('yes or no.') },
  example: { market_id: '1', outcome: 'yes' },
  async run(ctx, { market_id: id, outcome }) {
    const market = await requireMarket(ctx, id)
    if (!market.feed) reject('not_found', { kind: 'feed for market', id: String(id) })
    requireAwaitingAnswer(ctx, market)
    const answer = requireOutcome(market, outcome, 'outcome')

    return castVote(ctx, closeStaking(ctx, market), answer)
  }
})
