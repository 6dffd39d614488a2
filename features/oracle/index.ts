// What a node does for markets unasked: it reminds oracles, voters and traders, and as an indexer it reads feeds.
// Closing and voiding need nothing from here, since they are the contract's own timers.
import { FieldProblem, optional } from '../../contract/kernel/fields.ts'
import { marketCreate } from '../../contract/markets/creation.ts'
import { feedAllow, originList, originsOf } from '../../contract/markets/feeds.ts'
import { isIndexer, subnetOf } from '../../contract/membership/subnet.ts'
import { type Call, defineFeature, localTx, type Node } from '../../protocol/index.ts'
import { date, dateText, looksLikeDate } from '../dates/dates.ts'
import { FeedReader } from './feed-reader.ts'
import { startReminders } from './reminders.ts'

/** Keeps the log's list of this indexer's origins equal to its operator's. */
function originAnnouncer(node: Node, origins: readonly string[]): () => Promise<undefined> {
  const { address } = node.identity
  let running: Promise<void> | undefined
  let isSent = false

  async function announce(): Promise<void> {
    if (isSent) return
    const logged = await node.view(async (ctx) =>
      isIndexer(await subnetOf(ctx), address) ? originsOf(ctx, address) : undefined
    )
    if (!logged || logged.join() === origins.join()) return
    await node.transact(feedAllow, { origins })
    // Final or pending, it is in the outbox, and the list cannot change while the node runs.
    isSent = true
  }

  return async () => {
    running ??= announce().finally(() => {
      running = undefined
    })
    await running
  }
}

/** `--resolve-by` sounds as if it took a date, so one that is given there is sent to the right field. */
function pointingTo(dateField: string, span: typeof marketCreate.fields.closes_in): typeof span {
  return {
    ...span,
    read(input) {
      if (typeof input !== 'string' || !looksLikeDate(input)) return span.read(input)
      throw new FieldProblem(`takes a duration, such as "36h" or "7d". Give a date as "${dateField}"`)
    }
  }
}

const create = localTx({
  name: marketCreate.name,
  summary: marketCreate.summary,
  fields: {
    ...marketCreate.fields,
    closes_in: pointingTo('closes_at', marketCreate.fields.closes_in),
    resolve_by: pointingTo('resolve_by_at', marketCreate.fields.resolve_by),
    closes_at: optional(
      date('When staking ends, in place of closes_in: "2026-12-31 18:00", local or with a zone.')
    ),
    resolve_by_at: optional(date('When the answer is due, in place of resolve_by.'))
  },
  example: marketCreate.example,
  async run({ node, service, options }: Call<{ announce(): Promise<undefined> }>, terms) {
    // A script may ask for a feed in the first moment after starting an indexer that allows it.
    if (terms.source?.url !== undefined) await service.announce()
    const outcome = await node.transact(marketCreate, terms, options)
    if (outcome.status === 'pending') return outcome
    const { closes_at, resolve_by_at } = outcome.data
    const dates = { closes_on: dateText(closes_at), resolve_by_on: dateText(resolve_by_at) }
    return { ...outcome, data: { ...outcome.data, ...dates } }
  }
})

export const oracle = defineFeature({
  name: 'oracle',
  settings: { feedOrigins: optional(originList) },
  ops: [create],
  start(node, { feedOrigins = [] }) {
    const origins = [...new Set(feedOrigins)].sort()
    const announce = originAnnouncer(node, origins)
    const parts = [
      node.loop('feed origins', announce),
      ...startReminders(node),
      ...(origins.length > 0 ? [new FeedReader(node, origins)] : [])
    ]
    return {
      announce,
      close() {
        for (const part of parts) part.close()
      }
    }
  }
})
