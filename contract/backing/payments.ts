// Every transfer out of a treasury is a payment. It waits in a queue, and then makes attempts, one at a time.
import b4a from 'b4a'
import { hash as digestOf } from '../../runtime/holepunch/crypto.ts'
import { type Address, fromHex, toHex } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { nextId, Table } from '../kernel/table.ts'
import { booksOf, requireBacked, type Treasury, treasuryOf, updateTreasury } from './books.ts'
import { bigEndian, type Transfer, transferHash, type Units, unitsOf } from './msb.ts'
import { NO_SIGNING, type Signing } from './sessions.ts'

/** A transfer whose bytes are fixed. */
export interface Attempt extends Transfer {
  readonly treasury: number
  readonly hash: string
  /** Signers have been told to sign it. From then on a signature may exist, and nothing takes one back. */
  readonly isExposed: boolean
  readonly signing: Signing
  readonly signature: string | null
}

interface Terms {
  /** A `sweep` moves a retired treasury's reserves to the active one, and a `forward` moves a late deposit. */
  readonly kind: 'withdrawal' | 'refund' | 'sweep' | 'forward'
  /** Whose money it is. The retired treasury's own, if it is nobody's in particular. */
  readonly owner: Address
  /** Null for whichever treasury is active. */
  readonly to: Address | null
  /** Without the fee. */
  readonly amount: Units
  /** The retired treasury that it leaves, or `ACTIVE`. */
  readonly source: number
  /** For the forward of a deposit: the transfer that brought it. */
  readonly origin?: string
}

export interface Payment extends Terms {
  readonly id: number
  readonly state: 'open' | 'paid' | 'cancelled'
  /** In credits: the MSB's fee when it was opened. */
  readonly fee: number
  readonly createdAtMs: number
  /** An open payment has either a place in its queue or an attempt. */
  readonly place: number | null
  readonly attempt: Attempt | null
  /** The transfer that paid it. */
  readonly paidBy: string | null
}

export type Flight = Payment & { readonly attempt: Attempt }

export const ACTIVE = 0

export const payments = new Table<number, Payment>('payment')
const queue = new Table<[source: number, place: number], number>('payment_queue')
export const openPayments = new Table<[owner: Address, id: number], number>('payment_open')
/** Every attempt that was ever made, by its hash, since any of them may yet be executed. */
export const attempts = new Table<string, { payment: number; treasury: number }>('payment_attempt')
/** The hashes of the MSB's transfers that have been dealt with, and who sent each. */
export const confirmed = new Table<string, Address>('msb_transfer')

/** Whether it leaves the subnet, rather than moving between its treasuries. */
export function isPayout({ to }: Payment): boolean {
  return to !== null
}

export function costOf({ amount, fee }: Payment): bigint {
  return BigInt(amount) + unitsOf(fee)
}

/** Every attempt's nonce starts with this, so an indexer notices its hash in the log, whoever sent it. */
export function nonceTagOf(subnet: string): string {
  return toHex(digestOf([b4a.from('surety/payment-nonce/1'), fromHex(subnet)]).subarray(0, 24))
}

export async function paymentOf(ctx: Reads, id: number): Promise<Payment> {
  const payment = await payments.get(ctx, id)
  assert(payment, `payment ${id} exists`)
  return payment
}

export async function flightsOf(ctx: Reads, { inFlight }: Treasury): Promise<Flight[]> {
  return (await Promise.all(inFlight.map((id) => paymentOf(ctx, id)))) as Flight[]
}

export async function* queued(ctx: Reads, source: number): AsyncIterable<Payment> {
  for await (const { row } of queue.scan(ctx, { prefix: [source] })) yield paymentOf(ctx, row)
}

/** Takes it out of its queue, or gives up its attempt. */
async function detach(ctx: Context, payment: Payment): Promise<Payment> {
  const { id, source, place, attempt } = payment
  if (place !== null) queue.delete(ctx, [source, place])
  if (attempt) {
    const { inFlight } = await treasuryOf(ctx, attempt.treasury)
    await updateTreasury(ctx, attempt.treasury, { inFlight: inFlight.filter((other) => other !== id) })
  }
  return { ...payment, place: null, attempt: null }
}

/** Puts it at the back of its queue, for a new attempt. The caller has made sure that this cannot pay twice. */
export async function enqueue(ctx: Context, payment: Payment): Promise<void> {
  const place = await nextId(ctx, 'payment_place')
  payments.put(ctx, payment.id, { ...(await detach(ctx, payment)), place })
  queue.put(ctx, [payment.source, place], payment.id)
}

export async function openPayment(ctx: Context, terms: Terms): Promise<number> {
  const id = await nextId(ctx, 'payment')
  const opened = { id, ...terms, fee: (await booksOf(ctx)).fee, createdAtMs: ctx.clock.nowMs }
  openPayments.put(ctx, [terms.owner, id], id)
  await enqueue(ctx, { ...opened, state: 'open', place: null, attempt: null, paidBy: null })
  return id
}

/** `paidBy` is null if it is cancelled. */
export async function closePayment(ctx: Context, payment: Payment, paidBy: string | null): Promise<void> {
  assert(payment.state === 'open', 'a payment ends once')
  const state = paidBy === null ? 'cancelled' : 'paid'
  payments.put(ctx, payment.id, { ...(await detach(ctx, payment)), state, paidBy })
  openPayments.delete(ctx, [payment.owner, payment.id])
  if (payment.kind === 'sweep') await updateTreasury(ctx, payment.source, { sweep: null })
}

/** Fixes the bytes of a transfer, under a nonce that no other has. */
export async function startAttempt(
  ctx: Context,
  payment: Payment,
  { treasury, to, txv }: Pick<Attempt, 'treasury' | 'to' | 'txv'>
): Promise<void> {
  const nonce = nonceTagOf(ctx.subnet) + bigEndian(await nextId(ctx, 'payment_nonce'), 8)
  const transfer = { txv, to, amount: payment.amount, nonce }
  const hash = await transferHash(await requireBacked(ctx), transfer)
  // Somebody foresaw it, and has taken the hash.
  if ((await confirmed.get(ctx, hash)) !== undefined) return startAttempt(ctx, payment, { treasury, to, txv })

  const attempt = { ...transfer, treasury, hash, isExposed: false, signing: NO_SIGNING, signature: null }
  payments.put(ctx, payment.id, { ...(await detach(ctx, payment)), attempt })
  attempts.put(ctx, hash, { payment: payment.id, treasury })
  await updateTreasury(ctx, treasury, {
    inFlight: [...(await treasuryOf(ctx, treasury)).inFlight, payment.id]
  })
}

export function updateAttempt(ctx: Context, flight: Flight, change: Partial<Attempt>): void {
  payments.put(ctx, flight.id, { ...flight, attempt: { ...flight.attempt, ...change } })
}
