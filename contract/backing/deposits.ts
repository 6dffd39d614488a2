// TNK that has reached a treasury becomes credits, or stays its sender's to get back.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'
import { openAccount } from '../ledger/accounts.ts'
import * as ledger from '../ledger/money.ts'
import { setAdmitted } from '../membership/admission.ts'
import { subnetOf } from '../membership/subnet.ts'
import { addOwed, addTo, booksOf, treasuryOf, updateTreasury } from './books.ts'
import { emit } from './catalog.ts'
import { creditsOf, FEE, UNITS_PER_CREDIT, type Units, unitsOf } from './msb.ts'
import { openPayment } from './payments.ts'
import { cover } from './surplus.ts'

/** For each retired treasury. Beyond it a late deposit pays its own way, or anybody could drain the admin. */
const MAX_FEES_COVERED = 10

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

/** As much of `units` as the subnet makes good to somebody who sent to this retired treasury: all, or nothing. */
export async function makeGood(ctx: Context, retired: number, units: bigint): Promise<bigint> {
  const { feesCovered } = await treasuryOf(ctx, retired)
  if (feesCovered >= MAX_FEES_COVERED || !(await cover(ctx, units))) return 0n
  await updateTreasury(ctx, retired, { feesCovered: feesCovered + 1 })
  return units
}

/** A late deposit is credited once it has been forwarded, since a retired majority could still take it back. */
export async function forward(ctx: Context, retired: number, deposit: Deposit): Promise<void> {
  const { from, units, hash } = deposit
  if (units > FEE) {
    await addTo(ctx, retired, { late: units })
    await openPayment(ctx, {
      kind: 'forward',
      owner: from,
      to: null,
      amount: String(units - FEE),
      source: retired
    })
    return emit(ctx, 'deposit_late', { address: from, units: String(units), hash })
  }
  if (units === 0n) return
  if (await makeGood(ctx, retired, units)) return credit(ctx, deposit)
  emit(ctx, 'deposit_lost', { address: from, units: String(units), reason: 'fee', hash })
}

/** `madeGood` is credited on top of what has arrived. */
export async function receive(
  ctx: Context,
  treasury: number,
  deposit: Deposit,
  madeGood = 0n
): Promise<void> {
  const { units } = deposit
  if (treasury === (await booksOf(ctx)).active) {
    await addTo(ctx, treasury, { held: units, reserves: units })
    return credit(ctx, { ...deposit, units: units + madeGood })
  }
  await addTo(ctx, treasury, { held: units })
  await credit(ctx, { ...deposit, units: madeGood })
  await forward(ctx, treasury, deposit)
}
