// A repriced deal runs on until the one that replaces it keeps the data better.
import { hostingClaim } from '../../contract/hosting/claims.ts'
import { type Deal, isOver, pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import { hasPassed } from '../../contract/hosting/slot.ts'
import { hostingCancel } from '../../contract/hosting/sponsoring.ts'
import { needOf } from '../../contract/hosting/vault.ts'
import { type Node, UNTIL_FINAL } from '../../protocol/index.ts'
import type { DealState } from './risks.ts'

const repricedDeals = (node: Node) => node.local<true>('repriced_deals')

export function noteRepriced(node: Node, dealId: number, isSo: boolean): Promise<void> {
  return repricedDeals(node).write([[String(dealId), isSo || undefined]], { durable: true })
}

export async function isRepriced(node: Node, dealId: number): Promise<boolean> {
  return (await repricedDeals(node).get(String(dealId))) === true
}

/** Shards are no copies: three of a vault that takes four restore nothing. So margins are compared. */
export function isBetter({ summary }: Pick<DealState, 'summary'>, { slots, terms }: Deal): boolean {
  if (slots.length === 0 || summary.safe_to_go_offline) return true
  return summary.margin >= 0 && summary.margin > slots.filter(hasPassed).length - needOf(terms)
}

export async function cancelSuperseded(node: Node, state: DealState): Promise<void> {
  const { deal, cores } = state
  if (isOver(deal)) return
  for await (const [hosting_id] of repricedDeals(node).scan()) {
    const id = Number(hosting_id)
    if (id >= deal.id) continue
    const [old, [first]] = await node.view((ctx) => Promise.all([requireDeal(ctx, id), pinsOf(ctx, id, 1)]))
    if (isOver(old)) await noteRepriced(node, id, false)
    if (isOver(old) || first?.key !== cores[0]?.key || !isBetter(state, old)) continue

    const { data } = await node.transact(hostingCancel, { hosting_id: id }, UNTIL_FINAL)
    const text = `Deal ${deal.id} has taken the place of deal ${id}, which is cancelled.`
    node.notify({ type: 'hosting_replaced', hosting_id, by: String(deal.id), text })
    if (data?.refund) await node.transact(hostingClaim, { hosting_id: id }, UNTIL_FINAL)
  }
}
