// Tells this node's operator about the markets that wait for it: as an oracle, as an indexer and as a trader.

import type { QueryContext } from '../../contract/kernel/context.ts'
import { moneyOf } from '../../contract/kernel/denomination.ts'
import { HOUR_MS, quoted, relative } from '../../contract/kernel/words.ts'
import { assertionsOf } from '../../contract/markets/bonds.ts'
import { type Actor, type Duty, marketOf, nameOf, positions } from '../../contract/markets/market.ts'
import { isIndexer, subnetOf } from '../../contract/membership/subnet.ts'
import type { Loop, Node, Notice } from '../../protocol/index.ts'
import { watchDuties } from './duties.ts'

/** The second reminder comes when a quarter of the time is left, but no earlier than this. */
const MAX_WARNING_MS = 24 * HOUR_MS

interface Reminder {
  /** When this changes there is news, and the first notice is given again. */
  readonly topic: string
  readonly first: Notice
  readonly urgent?: Notice
}

/** What to say of a duty, unless it is none of this node's. `when` is its deadline in words. */
type Reminding = (ctx: QueryContext, duty: Duty, when: string) => Promise<Reminder | undefined>

const command = (op: string, id: number) => `/${op} --market-id ${id} --outcome …`

const asOracle: Reminding = async (_ctx, { marketId: id, resolveByMs: resolve_by_at }, when) => {
  const notice = (type: string, news: string) => ({
    type,
    resolve_by_at,
    text: `${news}: ${command('market_resolve', id)}`
  })
  return {
    topic: 'closed',
    first: notice(
      'resolution_due',
      `Market ${id} has closed, and you are its oracle. Your time to answer ends ${when}`
    ),
    urgent: notice('resolution_urgent', `Market ${id} still needs your answer, and your time ends ${when}`)
  }
}

const asIndexer: Reminding = async (ctx, { marketId: id, resolveByMs: vote_by_at }, when) => {
  if (!isIndexer(await subnetOf(ctx), ctx.caller)) return undefined
  const market = await marketOf(ctx, id)
  if (market.state !== 'disputed' || market.votes?.some(([by]) => by === ctx.caller)) return undefined
  const answers = assertionsOf(market).map(({ answer }) => nameOf(market, answer))
  const notice = (type: string, news: string) => ({
    type,
    vote_by_at,
    text: `${news}: ${command('market_vote', id)}`
  })
  return {
    topic: String(answers.length),
    first: notice(
      'vote_due',
      `Market ${id} is disputed: ${answers.map(quoted).join(' or ')}? You are an indexer, and voting ends ${when}`
    ),
    urgent: notice('vote_urgent', `Market ${id} still needs your vote, which ends ${when}`)
  }
}

const asTrader: Reminding = async (ctx, { marketId: id, resolveByMs: untilMs }, when) => {
  if (!(await positions.get(ctx, [ctx.caller, id]))) return undefined
  const market = await marketOf(ctx, id)
  const { proposal, state } = market
  const bond = `under a bond of ${moneyOf((await subnetOf(ctx)).msbNetwork)(market.bond)}`
  if (state === 'closed') {
    const text = `The oracle of market ${id} is silent. Unless somebody answers, ${bond}, it is void ${when}: ${command('market_resolve', id)}`
    const notice = { answer_by_at: untilMs, text }
    return {
      topic: state,
      first: { type: 'answer_open', ...notice },
      urgent: { type: 'answer_urgent', ...notice }
    }
  }
  if (state !== 'proposed' || !proposal || proposal.by === ctx.caller) return undefined
  const outcome = nameOf(market, proposal.answer)
  const text = `Market ${id} resolves as ${outcome} ${when}. If that is wrong, dispute it ${bond}: ${command('market_dispute', id)}`
  return { topic: state, first: { type: 'answer_proposed', outcome, dispute_by_at: untilMs, text } }
}

function warningAtMs({ closedAtMs, resolveByMs }: Duty): number {
  return resolveByMs - Math.min(Math.floor((resolveByMs - closedAtMs) / 4), MAX_WARNING_MS)
}

/** What has been said is not stored, so a node that starts again reminds again. */
function remind(node: Node, name: string, actor: Actor, reminding: Reminding): Loop {
  /** For each market: the topic that was announced, and the deadline that has been warned of, if any. */
  let told = new Map<number, { topic: string; warnedOfMs?: number }>()
  return watchDuties(node, name, actor, async (waiting) => {
    // A node that has just started may still hold markets whose time ran out while it was away.
    const current = waiting.filter(({ resolveByMs }) => resolveByMs > node.now())
    const reminders = await node.view((ctx) =>
      Promise.all(current.map((duty) => reminding(ctx, duty, relative(duty.resolveByMs, node.now()))))
    )
    const before = told
    told = new Map()
    let nextMs: number | undefined
    for (const [at, duty] of current.entries()) {
      const { topic, first, urgent } = reminders[at] ?? {}
      if (!topic || !first) continue
      const { marketId, resolveByMs } = duty
      const notify = (notice: Notice) => node.notify({ ...notice, market_id: String(marketId) })
      const isUrgent = node.now() >= warningAtMs(duty)
      if (before.get(marketId)?.topic !== topic) notify(first)
      if (urgent && isUrgent && before.get(marketId)?.warnedOfMs !== resolveByMs) notify(urgent)
      if (urgent && !isUrgent) nextMs = Math.min(nextMs ?? Number.POSITIVE_INFINITY, warningAtMs(duty))
      told.set(marketId, { topic, warnedOfMs: isUrgent ? resolveByMs : undefined })
    }
    return nextMs
  })
}

export function startReminders(node: Node): Loop[] {
  return [
    remind(node, 'oracle reminders', node.identity.address, asOracle),
    remind(node, 'vote reminders', 'voters', asIndexer),
    remind(node, 'trader reminders', 'traders', asTrader)
  ]
}
