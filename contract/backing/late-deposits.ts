// A deposit to a retired treasury backs nothing until it has been forwarded, since its old holders could take it.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { nextId, Table } from '../kernel/table.ts'
import {
  addTo,
  booksOf,
  feeOf,
  plus,
  surplusOf,
  type Treasury,
  treasuryOf,
  updateBooks,
  updateTreasury
} from './books.ts'
import { emit } from './catalog.ts'
import { credit, type Deposit } from './deposits.ts'
import { least, type Units } from './msb.ts'
import { closePayment, costOf, flightsOf, openPayment, type Payment, queued } from './payments.ts'
import { cover } from './surplus.ts'

/** For each retired treasury. Beyond it a late deposit pays its own way, or anybody could drain the admin. */
const MAX_FEES_COVERED = 10

/** Oldest first. */
export const arrears = new Table<number, { id: number; from: Address; units: Units; hash: string }>('arrears')

async function addArrears(ctx: Context, change: bigint): Promise<void> {
  await updateBooks(ctx, { arrears: plus((await booksOf(ctx)).arrears, change) })
}

export async function defer(ctx: Context, { from, units, hash }: Deposit, reason: 'fee' | 'spent') {
  if (units === 0n) return
  const id = await nextId(ctx, 'arrears')
  arrears.put(ctx, id, { id, from, units: String(units), hash })
  await addArrears(ctx, units)
  emit(ctx, 'deposit_deferred', { address: from, units: String(units), reason, hash })
}

export async function payArrears(ctx: Context): Promise<void> {
  for (let first = await arrears.first(ctx); first; first = await arrears.first(ctx)) {
    const units = least(BigInt(first.units), await surplusOf(ctx))
    if (units <= 0n) return
    const left = plus(first.units, -units)
    if (left === '0') arrears.delete(ctx, first.id)
    else arrears.put(ctx, first.id, { ...first, units: left })
    await addArrears(ctx, -units)
    await credit(ctx, { ...first, units })
  }
}

/** As much of `units` as the subnet makes good to somebody who sent to this retired treasury: all, or nothing. */
export async function makeGood(ctx: Context, retired: number, units: bigint): Promise<bigint> {
  const { feesCovered } = await treasuryOf(ctx, retired)
  if (feesCovered >= MAX_FEES_COVERED || !(await cover(ctx, units))) return 0n
  await updateTreasury(ctx, retired, { feesCovered: feesCovered + 1 })
  return units
}

/** False if it is too little to pay its own fee. */
async function openForward(
  ctx: Context,
  source: number,
  units: bigint,
  whose: Pick<Payment, 'owner' | 'origin'>
) {
  const amount = units - (await feeOf(ctx))
  if (amount <= 0n) return false
  await addTo(ctx, source, { late: units })
  await openPayment(ctx, { kind: 'forward', ...whose, to: null, amount: String(amount), source })
  return true
}

export async function closeForward(ctx: Context, payment: Payment, paidBy: string | null): Promise<void> {
  await closePayment(ctx, payment, paidBy)
  await addTo(ctx, payment.source, { late: -costOf(payment) })
}

export async function forward(ctx: Context, retired: number, deposit: Deposit): Promise<void> {
  const { from, units, hash } = deposit
  if (units === 0n) return
  if (await openForward(ctx, retired, units, { owner: from, origin: hash }))
    return emit(ctx, 'deposit_late', { address: from, units: String(units), hash })
  return (await makeGood(ctx, retired, units)) ? credit(ctx, deposit) : defer(ctx, deposit, 'fee')
}

/** What was too little to move goes to the surplus once it adds up, or it could pay a transfer that revives. */
export async function forwardLeftovers(ctx: Context, { id, key, held, reserves, late }: Treasury) {
  if (reserves === '0') await openForward(ctx, id, BigInt(held) - BigInt(late), { owner: key.address })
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

/** After the transfer `hash` has left a treasury: the late deposits that it spent. The rest is forwarded anew. */
export async function writeDown(ctx: Context, id: number, hash: string): Promise<Deposit[]> {
  const treasury = await treasuryOf(ctx, id)
  let missing = BigInt(treasury.reserves) + BigInt(treasury.late) - BigInt(treasury.held)
  if (missing <= 0n) return []

  const waiting: Payment[] = await flightsOf(ctx, treasury)
  for await (const payment of queued(ctx, id)) waiting.push(payment)
  const spent: Deposit[] = []
  for (const payment of waiting.filter(({ kind }) => kind === 'forward').reverse()) {
    if (missing === 0n) break
    const from = payment.owner
    const units = least(missing, costOf(payment))
    missing -= units
    await closeForward(ctx, payment, null)
    if (!payment.origin) continue
    await forward(ctx, id, { from, units: costOf(payment) - units, hash: payment.origin })
    spent.push({ from, units, hash })
  }
  return spent
}
