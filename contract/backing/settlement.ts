// What one confirmed transfer on the MSB means for the books. They arrive here once each, in the MSB's order.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import {
  addOwed,
  addTo,
  allTreasuries,
  booksOf,
  halt,
  surplusOf,
  type Treasury,
  treasuryOf
} from './books.ts'
import { emit } from './catalog.ts'
import { credit, forward, makeGood, receive } from './deposits.ts'
import { creditsOf, FEE, least, type Units } from './msb.ts'
import {
  attempts,
  closePayment,
  confirmed,
  costOf,
  enqueue,
  flightsOf,
  isPayout,
  type Payment,
  paymentOf,
  queued
} from './payments.ts'
import { reclaim } from './surplus.ts'

export interface Confirmed {
  readonly position: number
  readonly hash: string
  readonly from: Address
  /** Left out unless it is a treasury. */
  readonly to?: Address | undefined
  readonly amount: Units
}

export const escrowOf = (withdrawal: number): ledger.Escrow => ['withdrawal', withdrawal]

export async function settle(ctx: Context, transfer: Confirmed): Promise<void> {
  const { hash, from, to, amount } = transfer
  if ((await confirmed.get(ctx, hash)) !== undefined) return
  confirmed.put(ctx, hash, from)

  const all = await allTreasuries(ctx)
  const [source, target] = [from, to].map((address) => all.find(({ key }) => key.address === address))
  const attempt = await attempts.get(ctx, hash)
  const payment = attempt && (await paymentOf(ctx, attempt.payment))
  const isOurs = attempt !== undefined && attempt.treasury === source?.id

  // The hash leaves out the sender. Another account has paid with its own TNK, and ours can now never be executed.
  if (!isOurs && payment?.attempt?.hash === hash) {
    await enqueue(ctx, payment)
    emit(ctx, 'payment_hash_taken', { address: from, hash })
  }
  if (source) await settleOutflow(ctx, transfer, source, target, isOurs ? payment : undefined)
  else if (target) await receive(ctx, target.id, { from, units: BigInt(amount), hash })
}

async function settleOutflow(
  ctx: Context,
  { hash, amount }: Confirmed,
  source: Treasury,
  target: Treasury | undefined,
  payment: Payment | undefined
): Promise<void> {
  // A transfer to oneself is recorded in full, though only its fee moves.
  const moved = target === source ? 0n : BigInt(amount)
  const cost = least(moved + FEE, BigInt(source.held))

  if (payment?.kind === 'forward' && payment.state === 'open' && target) {
    await closePayment(ctx, payment, hash)
    await addTo(ctx, source.id, { held: -cost, late: -costOf(payment) })
    const madeGood = await makeGood(ctx, source.id, FEE)
    return receive(ctx, target.id, { from: payment.owner, units: moved, hash }, madeGood)
  }

  const { active } = await booksOf(ctx)
  const surplusBefore = await surplusOf(ctx)
  await addTo(ctx, source.id, { held: -cost, reserves: -least(cost, BigInt(source.reserves)) })
  if (target) await addTo(ctx, target.id, { held: moved, reserves: target.id === active ? moved : 0n })

  // An earlier attempt counts too, unless a later one may have been signed as well.
  const isDue = payment?.state === 'open' && (payment.attempt?.hash === hash || !payment.attempt?.isExposed)
  if (isDue) await markPaid(ctx, payment, hash)
  else if (payment?.to) {
    await halt(ctx, 'paid_twice', hash)
    await reclaim(ctx, payment.to, moved, hash)
  } else if (!payment && (source.id === active || source.reserves !== '0'))
    await halt(ctx, 'unknown_transfer', hash)

  const surplus = await surplusOf(ctx)
  await writeDownLateDeposits(ctx, source.id, hash, least(surplus, surplus - surplusBefore))
  if (surplus < 0n && surplus < surplusBefore && !(await booksOf(ctx)).halt)
    await halt(ctx, 'shortfall', hash)
}

async function markPaid(ctx: Context, payment: Payment, hash: string): Promise<void> {
  const { id, kind, owner, amount: units } = payment
  await closePayment(ctx, payment, hash)
  if (kind === 'withdrawal') await ledger.burn(ctx, escrowOf(id), creditsOf(costOf(payment)))
  if (kind === 'refund') await addOwed(ctx, -costOf(payment))
  if (isPayout(payment))
    emit(ctx, 'withdrawal_paid', { withdrawal_id: String(id), address: owner, units, hash })
  else emit(ctx, 'treasury_swept', { units, hash })
}

/**
 * An old signature, or a retired majority, may have spent late deposits that waited to be forwarded.
 * Their senders get what the subnet has gained by that transfer, and what is left is forwarded as before.
 */
async function writeDownLateDeposits(ctx: Context, id: number, hash: string, gain: bigint): Promise<void> {
  const treasury = await treasuryOf(ctx, id)
  let missing = BigInt(treasury.reserves) + BigInt(treasury.late) - BigInt(treasury.held)
  if (missing <= 0n) return
  let spare = gain > 0n ? gain : 0n

  const waiting: Payment[] = await flightsOf(ctx, treasury)
  for await (const payment of queued(ctx, id)) waiting.push(payment)
  for (const payment of waiting.filter(({ kind }) => kind === 'forward').reverse()) {
    if (missing === 0n) return
    const from = payment.owner
    const gone = least(missing, costOf(payment))
    const saved = least(gone, spare)
    missing -= gone
    spare -= saved

    await closePayment(ctx, payment, null)
    await addTo(ctx, id, { late: -costOf(payment) })
    await credit(ctx, { from, units: saved, hash })
    await forward(ctx, id, { from, units: costOf(payment) - gone, hash })
    if (saved < gone)
      emit(ctx, 'deposit_lost', { address: from, units: String(gone - saved), reason: 'taken', hash })
  }
}
