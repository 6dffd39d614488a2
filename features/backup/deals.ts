// A backup's deals, as the final state has them.
import { hostingClaim } from '../../contract/hosting/claims.ts'
import { type Deal, endOf, isOver } from '../../contract/hosting/deal.ts'
import { sponsorShare } from '../../contract/hosting/shares.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { type Node, pollUntil } from '../../protocol/index.ts'
import { dealsFor } from '../drives/own.ts'
import { isRepriced } from '../sponsor/superseded.ts'
import type { Terms } from './plans.ts'

const FINAL_WAIT_MS = 30 * SECOND_MS

/** Oldest first. */
export async function dealsOf(node: Node, key: string | undefined) {
  return key === undefined ? [] : node.view((ctx) => dealsFor(ctx, key))
}

/** The running deal, or else the last. */
export function latestOf<Found extends { deal: Deal }>(deals: readonly Found[]): Found | undefined {
  return deals.findLast(({ deal }) => !isOver(deal)) ?? deals.at(-1)
}

export async function dealOf(node: Node, key: string | undefined) {
  return latestOf(await dealsOf(node, key))
}

export function costOf({ terms }: Deal, durationMs: number): number {
  return terms.price * terms.replicas * Math.ceil(durationMs / terms.periodMs)
}

/** Early enough that a machine which is mostly off, or a cron job that fails for a while, loses nothing. */
export function renewalTime(deal: Deal, { durationMs }: Terms): number {
  return endOf(deal) - durationMs / 2
}

/** A payment that an earlier run left in the outbox must be in the state, or this run would make it again. */
export async function requireSettledState(node: Node): Promise<void> {
  const isSynced = await node.sync()
  const { outbox, problem } = await node.status()
  if (isSynced && outbox === 0) return
  const nonceOf = async () => (await node.view((ctx) => accountOf(ctx, ctx.caller))).nonce
  const last = isSynced ? (await nonceOf()) + outbox : 0
  const isSettled = async () => (await node.status()).outbox === 0 || (await nonceOf()) >= last
  if (isSynced && (await pollUntil(node, node.networkTimeoutMs(FINAL_WAIT_MS), isSettled))) return
  const why = problem ?? (isSynced ? 'Earlier transactions are not final yet.' : 'No indexer answered.')
  throw new SuretyError('not_synced', `Nothing was sent or paid. ${why}`)
}

const hasRefund = (deal: Deal) => isOver(deal) && sponsorShare(deal).claimable > 0

/** One that fails is tried again by the next run. */
export async function claimRefunds(node: Node, key: string | undefined): Promise<void> {
  for (const { deal } of await dealsOf(node, key))
    if (hasRefund(deal)) await node.transact(hostingClaim, { hosting_id: deal.id }).catch(() => {})
}

/** The node cancels and claims the deals that this one has replaced. A one-shot must stay until it has. */
export function awaitRefunds(node: Node, key: string | undefined, successorId: number): Promise<boolean> {
  return pollUntil(node, node.networkTimeoutMs(FINAL_WAIT_MS), async () => {
    for (const { deal } of await dealsOf(node, key)) {
      const isOwed = isOver(deal)
        ? deal.phase === 'cancelled' && hasRefund(deal)
        : await isRepriced(node, deal.id)
      if (deal.id < successorId && isOwed) return false
    }
    return true
  })
}
