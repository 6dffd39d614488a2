// What one confirmed transfer on the MSB means for the books. They arrive here once each, in the MSB's order.
import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import { addOwed, addTo, allTreasuries, booksOf, halt, surplusOf, type Treasury } from './books.ts'
import { emit } from './catalog.ts'
import { closeForward, defer, makeGood, receive, writeDown } from './late-deposits.ts'
import { creditsOf, least, type Units, unitsOf } from './msb.ts'
import {
  attempts,
  closePayment,
  confirmed,
  costOf,
  enqueue,
  isPayout,
  type Payment,
  paymentOf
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
  const { active, fee: presentFee } = await booksOf(ctx)
  // The log does not say which fee was charged. With the higher, the books never show more than is there.
  const cost = least(moved + unitsOf(Math.max(presentFee, payment?.fee ?? 0)), BigInt(source.held))
  const deliver = async () => {
    if (target) await addTo(ctx, target.id, { held: moved, reserves: target.id === active ? moved : 0n })
  }

  if (payment?.kind === 'forward' && payment.state === 'open' && target) {
    await closeForward(ctx, payment, hash)
    await addTo(ctx, source.id, { held: -cost })
    if (!payment.origin) return deliver()
    const madeGood = await makeGood(ctx, source.id, unitsOf(payment.fee))
    return receive(ctx, target.id, { from: payment.owner, units: moved, hash }, madeGood)
  }

  const surplusBefore = await surplusOf(ctx)
  await addTo(ctx, source.id, { held: -cost, reserves: -least(cost, BigInt(source.reserves)) })
  await deliver()

  let overpaid = 0n
  // An earlier attempt counts too, unless a later one may have been signed as well.
  const isDue = payment?.state === 'open' && (payment.attempt?.hash === hash || !payment.attempt?.isExposed)
  if (isDue) await markPaid(ctx, payment, hash)
  else if (payment?.to) {
    await halt(ctx, { reason: 'paid_twice', hash })
    overpaid = moved - (await reclaim(ctx, payment.to, moved, hash))
  } else if (!payment && (source.id === active || source.reserves !== '0'))
    await halt(ctx, { reason: 'unknown_transfer', hash })

  for (const { from, units } of await writeDown(ctx, source.id, hash)) {
    // Whoever was paid a second time out of a deposit of their own has got that much of it back.
    const returned = from === payment?.to ? least(units, overpaid) : 0n
    overpaid -= returned
    // The subnet answers for its own signatures. A retired majority could otherwise run up arrears at will.
    if (payment) await defer(ctx, { from, units: units - returned, hash }, 'spent')
    else emit(ctx, 'deposit_lost', { address: from, units: String(units), hash })
  }
  const surplus = await surplusOf(ctx)
  if (surplus < 0n && surplus < surplusBefore && !(await booksOf(ctx)).halt)
    await halt(ctx, { reason: 'shortfall', hash })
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
