// The ways out. Each is open to any account, also to one that is not admitted.
import { sodium } from '../../runtime/holepunch/crypto.ts'
import { type Address, publicKeyOf } from '../kernel/address.ts'
import type { Reading, TxContext } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { address, amount, id, optional } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { accountOf } from '../ledger/accounts.ts'
import * as ledger from '../ledger/money.ts'
import { addOwed, allTreasuries, type Books, booksOf, requireBacked } from './books.ts'
import { cancelPayout, isCancellable } from './cancellation.ts'
import { emit, reject } from './catalog.ts'
import { ceremonies, keyOf, NEXT } from './ceremonies.ts'
import { countWithdrawn, withdrawnInLastDay } from './daily-cap.ts'
import { addUncredited, uncreditedOf } from './deposits.ts'
import { creditsOf, msbAddressOf, unitsOf } from './msb.ts'
import { ACTIVE, isPayout, openPayment, type Payment, payments } from './payments.ts'
import { review } from './review.ts'
import { escrowOf } from './settlement.ts'

const EXIT = { since: 2, access: 'anyone', weight: 10 } as const
const REFUND_FEE: ledger.Escrow = ['refund_fee']

export const withdrawalId = id('The withdrawal.')

async function requireOpenDoor(ctx: Reading): Promise<Books> {
  await requireBacked(ctx)
  const books = await booksOf(ctx)
  if (books.halt) reject('withdrawals_halted', books.halt)
  return books
}

async function requireRecipient(ctx: Reading, to: Address): Promise<void> {
  const next = await ceremonies.get(ctx, NEXT)
  // One holder's word is not enough, or it could bar any address.
  const ours = [...(await allTreasuries(ctx)).map(({ key }) => key), next && keyOf(next)]
  if (ours.some((key) => key?.address === to)) reject('to_treasury', { field: 'to' })
  if (!sodium.crypto_core_ed25519_is_valid_point(publicKeyOf(to)))
    rejectField('to', 'is no key that anybody could hold')
}

async function request(ctx: TxContext, kind: 'withdrawal' | 'refund', to: Address, units: bigint) {
  const id = await openPayment(ctx, { kind, owner: ctx.sender, to, amount: String(units), source: ACTIVE })
  const terms = { withdrawal_id: String(id), to: msbAddressOf(await requireBacked(ctx), to) }
  emit(ctx, 'withdrawal_requested', { ...terms, address: ctx.sender, units: String(units) })
  return { id, result: { ...terms, amount: creditsOf(units), fee: (await booksOf(ctx)).fee } }
}

export async function requirePayout(ctx: Reading, id: number): Promise<Payment> {
  const payment = await payments.get(ctx, id)
  return payment && isPayout(payment) ? payment : reject('not_found', { kind: 'withdrawal', id: String(id) })
}

export const withdraw = defineOp({
  ...EXIT,
  name: 'withdraw',
  code: 170,
  summary: "Turn credits back into TNK on the MSB. The MSB's fee, usually 0.03 TNK, comes on top.",
  fields: {
    amount: amount('How much is to arrive.'),
    to: optional(address('Who receives it; you if left out.'))
  },
  example: { amount: 5 },
  async run(ctx, { amount, to = ctx.sender }) {
    const books = await requireOpenDoor(ctx)
    await requireRecipient(ctx, to)
    const room = Math.max(0, books.dailyCap - withdrawnInLastDay(ctx, books))
    if (amount > room) reject('daily_cap', { cap: books.dailyCap, room, field: 'amount' })
    const { balance } = await accountOf(ctx, ctx.sender)
    if (amount > balance - books.fee) reject('insufficient_funds', { needed: amount + books.fee, balance })

    const { id, result } = await request(ctx, 'withdrawal', to, unitsOf(amount))
    await ledger.lock(ctx, ctx.sender, escrowOf(id), amount + books.fee)
    await countWithdrawn(ctx, ctx.clock.nowMs, amount)
    await review(ctx)
    return result
  }
})

export const depositRefund = defineOp({
  ...EXIT,
  name: 'deposit_refund',
  code: 171,
  summary: 'Get back what you sent that was not credited: dust, and deposits over the cap.',
  fields: {},
  example: {},
  async run(ctx) {
    const { fee } = await requireOpenDoor(ctx)
    const units = await uncreditedOf(ctx, ctx.sender)
    if (units === 0n) reject('nothing_to_refund', {})

    const paysOwnFee = units > unitsOf(fee)
    if (!paysOwnFee) {
      await ledger.lock(ctx, ctx.sender, REFUND_FEE, fee)
      await ledger.burn(ctx, REFUND_FEE, fee)
    }
    const sent = paysOwnFee ? units - unitsOf(fee) : units
    await addUncredited(ctx, ctx.sender, -units)
    await addOwed(ctx, sent + unitsOf(fee))
    const { result } = await request(ctx, 'refund', ctx.sender, sent)
    await review(ctx)
    return result
  }
})

export const withdrawalCancel = defineOp({
  ...EXIT,
  name: 'withdrawal_cancel',
  code: 172,
  summary: 'Take back a withdrawal that the indexers have not begun to sign.',
  fields: { withdrawal_id: withdrawalId },
  example: { withdrawal_id: '1' },
  async run(ctx, { withdrawal_id: id }) {
    const payment = await requirePayout(ctx, id)
    const about = { withdrawal_id: String(id) }
    if (payment.owner !== ctx.sender) reject('not_authorized', { action: 'cancel it', who: 'its owner' })
    if (!isCancellable(payment)) reject('too_late_to_cancel', about)

    await cancelPayout(ctx, payment)
    await review(ctx)
    return about
  }
})
