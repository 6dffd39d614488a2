import type { Reading } from '../kernel/context.ts'
import type { Invariant } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { challengesOf } from './challenge.ts'
import { closedSlotsOf, type Deal, dealRows, escrowOf, isOver, requireDeal } from './deal.ts'
import { rulesOf } from './rules.ts'
import { hostShare, sponsorShare } from './shares.ts'
import type { Slot } from './slot.ts'

function ofEveryDeal(
  name: string,
  check: (ctx: Reading, deal: Deal) => Promise<string | undefined>
): Invariant {
  return {
    name,
    async check(ctx) {
      for await (const { row } of dealRows.scan(ctx)) {
        const problem = await check(ctx, await requireDeal(ctx, row.id))
        if (problem !== undefined) return `deal ${row.id}: ${problem}`
      }
      return undefined
    }
  }
}

async function everySlotOf(ctx: Reading, deal: Deal): Promise<Slot[]> {
  const slots = [...deal.slots]
  for await (const { row } of closedSlotsOf(ctx, deal)) slots.push(row)
  return slots
}

function sum<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0)
}

export const hostingInvariants = [
  ofEveryDeal(
    "a deal's escrow = its sponsor's and its hosts' shares + its unspent forfeits",
    async (ctx, deal) => {
      const forfeits = (deal.repairFund ?? 0) + (deal.withheld ?? 0)
      const shares =
        forfeits +
        sponsorShare(deal).held +
        sum(await everySlotOf(ctx, deal), (slot) => hostShare(deal, slot).held)
      const escrow = await ledger.escrowed(ctx, escrowOf(deal))
      return escrow === shares ? undefined : `the escrow holds ${escrow}, and the shares come to ${shares}`
    }
  ),
  ofEveryDeal('hosts earn at most price × replicas × periods', async (ctx, deal) => {
    const earned = sum(await everySlotOf(ctx, deal), (slot) => slot.earned)
    const funded = deal.terms.price * deal.terms.replicas * deal.periods
    if (deal.budget >= 0 && earned + deal.budget === funded) return undefined
    return `${funded} was paid in, but ${earned} was earned and ${deal.budget} is left`
  }),
  ofEveryDeal('a sponsor gets back no more than it has paid its hosts', async (ctx, deal) => {
    const earned = sum(await everySlotOf(ctx, deal), (slot) => slot.earned)
    const recovered = deal.forfeited + (deal.repairFund ?? 0)
    if (!rulesOf(deal).capsCompensation || recovered <= earned) return undefined
    return `hosts have earned ${earned}, and ${recovered} of their collateral has gone to the deal`
  }),
  ofEveryDeal('a deal that is not over has a timer, and counts its open checks', async (ctx, deal) => {
    const challenges = await challengesOf(ctx, deal)
    const open = sum(challenges, ({ checks }) => checks.length)
    const counted = sum(deal.slots, ({ openChecks }) => openChecks)
    if (open !== counted) return `${open} checks are open, and its hosts count ${counted}`
    const hasTimer = deal.dueMs !== null || challenges.length > 0
    return hasTimer === isOver(deal) ? `it is ${deal.phase}, with ${hasTimer ? 'a' : 'no'} timer` : undefined
  })
]
