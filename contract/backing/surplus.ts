// Moving the treasury costs fees that no user has asked for. They come out of the surplus.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { accountOf } from '../ledger/accounts.ts'
import * as ledger from '../ledger/money.ts'
import { subnetOf } from '../membership/subnet.ts'
import { surplusOf } from './books.ts'
import { emit } from './catalog.ts'
import { creditsOf, creditsToCover, least, unitsOf } from './msb.ts'

const GIFT: ledger.Escrow = ['surplus']

/** Credits that are burned leave their TNK in the treasury. */
async function burn(ctx: Context, from: Address, amount: number): Promise<void> {
  await ledger.lock(ctx, from, GIFT, amount)
  await ledger.burn(ctx, GIFT, amount)
}

export async function giveToSurplus(ctx: Context, from: Address, amount: number): Promise<void> {
  await burn(ctx, from, amount)
  emit(ctx, 'treasury_funded', { address: from, amount })
}

/** Takes a second payment back from whoever got it, as far as that account's balance goes. Returns how much. */
export async function reclaim(ctx: Context, from: Address, units: bigint, hash: string): Promise<bigint> {
  const amount = Math.min(creditsOf(units), (await accountOf(ctx, from)).balance)
  if (amount === 0) return 0n
  await burn(ctx, from, amount)
  emit(ctx, 'payment_reclaimed', { address: from, amount, hash })
  return unitsOf(amount)
}

/** Sees to it that the surplus can spare `units`, at the cost of the first admin or other payer that has enough. */
export async function cover(ctx: Context, units: bigint, others: readonly Address[] = []): Promise<boolean> {
  const lacking = least(units, units - (await surplusOf(ctx)))
  if (lacking <= 0n) return true

  const amount = creditsToCover(lacking)
  for (const payer of [...(await subnetOf(ctx)).admins, ...others]) {
    if ((await accountOf(ctx, payer)).balance < amount) continue
    await giveToSurplus(ctx, payer, amount)
    return true
  }
  return false
}
