// A treasury's holders sign on the log. So they sign only what is final, and a signature is stored before it is sent.
import type { TxContext } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { hex } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { treasuryOf } from './books.ts'
import { emit, reject } from './catalog.ts'
import { arePoints, checkShare } from './frost.ts'
import { attempts, type Flight, isPayout, paymentOf, updateAttempt } from './payments.ts'
import { mayOfferAtMs, NO_SIGNING, sessionAwaiting, withOffer } from './sessions.ts'

/** A holder need not be an indexer any more. */
export const BY_HOLDERS = { since: 2, access: 'anyone', isInternal: true } as const
export const ZEROS = '0'.repeat(64)

/** The curve's arithmetic takes tens of milliseconds. */
const WEIGHT = 200

const hash = hex("The transfer's hash.")

async function requireUnsigned(ctx: TxContext, hash: string) {
  const made = await attempts.get(ctx, hash)
  const payment = made && (await paymentOf(ctx, made.payment))
  if (payment?.attempt?.hash !== hash || payment.attempt.signature) reject('out_of_turn', {})
  const { key } = await treasuryOf(ctx, payment.attempt.treasury)
  if (!key.holders.includes(ctx.sender))
    reject('not_authorized', { action: 'sign', who: 'a holder of the key' })
  return { flight: payment as Flight, key }
}

export const paymentCommit = defineOp({
  ...BY_HOLDERS,
  name: 'payment_commit',
  code: 185,
  weight: WEIGHT,
  summary: "Offer a pair of nonces for signing one of the treasury's transfers.",
  fields: {
    hash,
    hiding: hex('The commitment to the first.'),
    binding: hex('The commitment to the second.')
  },
  example: { hash: ZEROS, hiding: ZEROS, binding: ZEROS },
  async run(ctx, { hash, hiding, binding }) {
    const { flight, key } = await requireUnsigned(ctx, hash)
    const { attempt } = flight
    if (!ctx.clock.hasReached(mayOfferAtMs(attempt.signing, ctx.sender))) reject('out_of_turn', {})
    if (!(await arePoints([hiding, binding]))) rejectField('hiding', 'or binding is no point of the group')

    const offer = { signer: ctx.sender, hiding, binding }
    const signing = withOffer(attempt.signing, offer, key.threshold, ctx.clock.nowMs)
    updateAttempt(ctx, flight, { signing, isExposed: attempt.isExposed || signing.sessions.length > 0 })
    return {}
  }
})

export const paymentSign = defineOp({
  ...BY_HOLDERS,
  name: 'payment_sign',
  code: 186,
  weight: WEIGHT,
  summary: "Give a share of the signature on one of the treasury's transfers.",
  fields: { hash, share: hex('The share.') },
  example: { hash: ZEROS, share: ZEROS },
  async run(ctx, { hash, share }) {
    const { flight, key } = await requireUnsigned(ctx, hash)
    const { signing } = flight.attempt
    const before = sessionAwaiting(signing, ctx.sender) ?? reject('out_of_turn', {})
    const session = { ...before, shares: { ...before.shares, [ctx.sender]: share } }
    const { signature } =
      (await checkShare(key, session, ctx.sender, hash)) ?? rejectField('share', 'is wrong')

    const sessions = signing.sessions.map((each) => (each === before ? session : each))
    updateAttempt(ctx, flight, { signature, signing: signature ? NO_SIGNING : { ...signing, sessions } })
    if (signature && isPayout(flight))
      emit(ctx, 'withdrawal_sent', { withdrawal_id: String(flight.id), hash })
    return {}
  }
})
