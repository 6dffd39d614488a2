// Tells this node's operator about the markets that wait for its answer.
import { HOUR_MS, relative } from '../../contract/kernel/words.ts'
import type { Duty } from '../../contract/markets/market.ts'
import type { Loop, Node } from '../../protocol/index.ts'
import { watchDuties } from './duties.ts'

/** The second reminder comes when a quarter of the time is left, but no earlier than this. */
const MAX_WARNING_MS = 24 * HOUR_MS

function warningAtMs({ closedAtMs, resolveByMs }: Duty): number {
  return resolveByMs - Math.min(Math.floor((resolveByMs - closedAtMs) / 4), MAX_WARNING_MS)
}

function remind(
  node: Node,
  type: 'resolution_due' | 'resolution_urgent',
  { marketId, resolveByMs }: Duty
): void {
  const when = relative(resolveByMs, node.now())
  const news =
    type === 'resolution_due'
      ? `Market ${marketId} has closed, and you are its oracle. Your time to answer ends ${when}`
      : `Market ${marketId} becomes void ${when} unless you answer`
  const text = `${news}: /market_resolve --market-id ${marketId} --outcome …`
  node.notify({ type, market_id: String(marketId), resolve_by_at: resolveByMs, text })
}

/** What has been said is not stored, so a node that starts again reminds again. */
export function startReminders(node: Node): Loop {
  /** For each market announced as closed: the deadline that has been warned of, if any. */
  let told = new Map<number, number | undefined>()
  return watchDuties(node, 'oracle reminders', node.identity.address, (waiting) => {
    const before = told
    told = new Map()
    let nextMs: number | undefined
    // A node that has just started may still hold markets whose time ran out while it was away.
    for (const duty of waiting.filter(({ resolveByMs }) => resolveByMs > node.now())) {
      const isUrgent = node.now() >= warningAtMs(duty)
      if (!before.has(duty.marketId)) remind(node, 'resolution_due', duty)
      if (isUrgent && before.get(duty.marketId) !== duty.resolveByMs) remind(node, 'resolution_urgent', duty)
      if (!isUrgent) nextMs = Math.min(nextMs ?? Number.POSITIVE_INFINITY, warningAtMs(duty))
      told.set(duty.marketId, isUrgent ? duty.resolveByMs : undefined)
    }
    return nextMs
  })
}
