// TNK that has reached a treasury becomes credits, or stays its sender's to get back.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'
import { openAccount } from '../ledger/accounts.ts'
import * as ledger from '../ledger/money.ts'
import { setAdmitted } from '../membership/admission.ts'
import { subnetOf } from '../membership/subnet.ts'
import { addOwed, booksOf } from './books.ts'
import { emit } from './catalog.ts'
import { creditsOf, UNITS_PER_CREDIT, type Units, unitsOf } from './msb.ts'

export const uncredited = new Table<Address, Units>('uncredited')

export interface Deposit {
  readonly from: Address
  readonly units: bigint
  /** The transfer that brought it. */
  readonly hash: string
}

export async function uncreditedOf(ctx: Reads, address: Address): Promise<bigint> {
  return BigInt((await uncredited.get(ctx, address)) ?? 0)
}

export async function addUncredited(ctx: Context, address: Address, change: bigint): Promise<void> {
  if (change === 0n) return
  const units = (await uncreditedOf(ctx, address)) + change
  if (units === 0n) uncredited.delete(ctx, address)
  else uncredited.put(ctx, address, String(units))
  await addOwed(ctx, change)
}

/** For TNK that is among the reserves already. Less than a credit waits, and joins the sender's next deposit. */
export async function credit(ctx: Context, { from, units, hash }: Deposit): Promise<void> {
  if (units === 0n) return
  const dust = (await uncreditedOf(ctx, from)) % UNITS_PER_CREDIT
  const whole = creditsOf(units + dust)
  const isOverCap = whole > (await booksOf(ctx)).treasuryCap - (await ledger.supply(ctx))
  const amount = isOverCap ? 0 : whole

  await openAccount(ctx, from)
  await addUncredited(ctx, from, units - unitsOf(amount))
  if (amount === 0) {
    const reason = isOverCap && whole > 0 ? 'cap' : 'dust'
    return emit(ctx, 'deposit_uncredited', { address: from, units: String(units), reason, hash })
  }
  await ledger.mint(ctx, from, amount)
  if ((await subnetOf(ctx)).isOpen) await setAdmitted(ctx, from, true)
  emit(ctx, 'deposited', { address: from, amount, hash })
}
