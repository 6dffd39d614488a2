// Where lost collateral goes. A sponsor chooses a deal's terms and can fill its slots from a second account,
// so all that a host's failure gives to either is held within what the deal has paid that host.
import type { Context } from '../kernel/context.ts'
import { MAX_AMOUNT } from '../kernel/fields.ts'
import * as ledger from '../ledger/money.ts'
import { emit, ofDeal, ofSlot } from './catalog.ts'
import { type Deal, escrowOf } from './deal.ts'
import { rulesOf } from './rules.ts'
import type { Slot } from './slot.ts'

/** A repair earns at most this many periods' pay. */
const PRICES_PER_REPAIR = 24

function recoverable({ earned, staked }: Slot): number {
  return Math.min(earned, staked)
}

/** The part of that which is kept from the sponsor, in case the host has to be replaced. */
function repairFee({ terms }: Deal, slot: Slot): number {
  return Math.min(PRICES_PER_REPAIR * terms.price, Math.ceil(recoverable(slot) / 2))
}

function compensate(deal: Deal, amount: number): void {
  deal.unclaimed += amount
  // The same credits can be forfeited again and again, so the supply is no bound.
  deal.forfeited = Math.min(deal.forfeited + amount, MAX_AMOUNT)
}

/** Takes up to `most` of the slot's collateral, and returns how much that was. */
export function forfeit(deal: Deal, slot: Slot, most: number): number {
  const forfeited = Math.min(most, slot.collateral)
  slot.collateral -= forfeited
  if (!rulesOf(deal).capsCompensation) {
    compensate(deal, forfeited)
    return forfeited
  }
  const refunded = Math.min(slot.staked - slot.collateral, recoverable(slot) - repairFee(deal, slot))
  const refund = refunded - (slot.refunded ?? 0)
  slot.refunded = refunded
  deal.withheld = (deal.withheld ?? 0) + forfeited - refund
  compensate(deal, refund)
  return forfeited
}

/** Takes all that is left of an evicted host's collateral, and returns how much that was. */
export function forfeitAll(deal: Deal, slot: Slot): number {
  const forfeited = forfeit(deal, slot, slot.collateral)
  if (deal.withheld !== undefined) {
    deal.withheld -= repairFee(deal, slot)
    deal.repairFund = (deal.repairFund ?? 0) + repairFee(deal, slot)
  }
  return forfeited
}

/**
 * For a host that has just shown that it brings the deal a copy. In a vault, half is for the encoder. That half stays
 * in the fund if the host names none, so it gains nothing by keeping quiet.
 */
export async function payForRepair(ctx: Context, deal: Deal, slot: Slot): Promise<void> {
  if (!deal.repairFund) return
  const fee = Math.min(deal.repairFund, PRICES_PER_REPAIR * deal.terms.price)
  const amount = deal.terms.vault ? Math.floor(fee / 2) : fee
  deal.repairFund -= amount
  slot.unclaimed += amount
  if (amount > 0) emit(ctx, 'repair_paid', { ...ofSlot(deal, slot), amount })

  const { encoder, replica } = slot
  if (!encoder) return
  deal.repairFund -= fee - amount
  await ledger.release(ctx, escrowOf(deal), encoder, fee - amount)
  emit(ctx, 'encoder_paid', { ...ofDeal(deal), slot: replica, encoder, amount: fee - amount })
}

/** At the deal's end, the sponsor gets what no repair has earned, and nobody gets the rest. */
export async function closeForfeits(ctx: Context, deal: Deal): Promise<void> {
  if (deal.repairFund) {
    compensate(deal, deal.repairFund)
    deal.repairFund = 0
  }
  if (deal.withheld) {
    await ledger.burn(ctx, escrowOf(deal), deal.withheld)
    emit(ctx, 'forfeits_burned', { ...ofDeal(deal), amount: deal.withheld })
    deal.withheld = 0
  }
}
