// Payments that are taken back: by their owners, or because the fee that they were opened with is not enough any more.
import type { Context } from '../kernel/context.ts'
import * as ledger from '../ledger/money.ts'
import { addOwed, booksOf, halt, updateBooks } from './books.ts'
import { emit } from './catalog.ts'
import { countWithdrawn } from './daily-cap.ts'
import { addUncredited } from './deposits.ts'
import { closeForward, forward } from './late-deposits.ts'
import { creditsOf } from './msb.ts'
import { closePayment, costOf, isPayout, openPayments, type Payment, paymentOf } from './payments.ts'
import { escrowOf } from './settlement.ts'

export function isCancellable({ state, attempt }: Payment): boolean {
  return state === 'open' && !attempt?.isExposed
}

export async function cancelPayout(ctx: Context, payment: Payment): Promise<void> {
  const { id, owner } = payment
  await closePayment(ctx, payment, null)
  if (payment.kind === 'refund') {
    await addOwed(ctx, -costOf(payment))
    await addUncredited(ctx, owner, costOf(payment))
  } else {
    await ledger.release(ctx, escrowOf(id), owner, creditsOf(costOf(payment)))
    await countWithdrawn(ctx, payment.createdAtMs, -creditsOf(BigInt(payment.amount)))
  }
  emit(ctx, 'withdrawal_cancelled', { withdrawal_id: String(id), address: owner })
}

/** Nobody is charged more than they agreed to. A payout that may be signed goes on, at the cost of the surplus. */
export async function adoptFee(ctx: Context, fee: number): Promise<void> {
  const { active, fee: before } = await booksOf(ctx)
  await updateBooks(ctx, { fee })
  if (active === 0) return
  emit(ctx, 'msb_fee_changed', { fee })
  if (fee < before) return

  await halt(ctx, { reason: 'fee_rose', fee })
  const open: Payment[] = []
  for await (const { row: id } of openPayments.scan(ctx)) open.push(await paymentOf(ctx, id))
  for (const payment of open.filter((each) => each.fee < fee)) {
    if (isPayout(payment) && isCancellable(payment)) await cancelPayout(ctx, payment)
    if (payment.kind !== 'forward') continue
    const { owner: from, source, origin } = payment
    await closeForward(ctx, payment, null)
    if (origin) await forward(ctx, source, { from, units: costOf(payment), hash: origin })
  }
}
