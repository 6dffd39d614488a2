// Whose the money in a deal's escrow is.
import type { Address } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import { type Deal, findSlot, isOver, requireDeal, unsettledDeals } from './deal.ts'
import { isClosed, type Slot } from './slot.ts'

export interface Share {
  /** All that the escrow holds for this account. */
  readonly held: number
  /** The part that it may take out now. */
  readonly claimable: number
  readonly hasClaimed: boolean
  /** Whether nothing more can be added. */
  readonly isFinal: boolean
}

export function sponsorShare(deal: Deal): Share {
  const { unclaimed, isPaidOut } = deal
  const held = isPaidOut ? 0 : unclaimed + deal.budget
  const isFinal = isOver(deal)
  const hasClaimed = isPaidOut || unclaimed < deal.forfeited
  return { held, claimable: isFinal ? held : unclaimed, hasClaimed, isFinal }
}

export function hostShare(deal: Deal, slot: Slot): Share {
  const { unclaimed, isPaidOut } = slot
  const held = isPaidOut ? 0 : unclaimed + slot.collateral
  const isFinal = isOver(deal) || isClosed(deal, slot)
  const hasClaimed = isPaidOut || unclaimed < slot.earned
  return { held, claimable: isFinal ? held : unclaimed, hasClaimed, isFinal }
}

export async function shareOf(ctx: Reading, deal: Deal, address: Address): Promise<Share | undefined> {
  if (address === deal.terms.sponsor) return sponsorShare(deal)
  const slot = await findSlot(ctx, deal, address)
  return slot && hostShare(deal, slot)
}

export async function* unsettledDealsOf(ctx: Reading, address: Address): AsyncIterable<Deal> {
  for await (const { row } of unsettledDeals.scan(ctx, { prefix: [address] }))
    yield await requireDeal(ctx, row)
}

export async function lockedInDeals(ctx: Reading, address: Address): Promise<number> {
  let locked = 0
  for await (const deal of unsettledDealsOf(ctx, address))
    locked += (await shareOf(ctx, deal, address))?.held ?? 0
  return locked
}
