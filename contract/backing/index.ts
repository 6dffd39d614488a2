// Backed subnets: each credit is 10^-8 TNK in a treasury that the indexers hold together. docs/tnk.md has the design.
import type { Invariant, Module } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { treasuryReview } from '../membership/indexers.ts'
import { subnetOf } from '../membership/subnet.ts'
import { resumeWithdrawals, setCaps, treasuryFund } from './admin.ts'
import { allTreasuries, booksOf, reservesOf, surplusOf } from './books.ts'
import { errors, events, exactTnk } from './catalog.ts'
import { keyCommit, keyConfirm, keyDeal, keyObject } from './ceremony-ops.ts'
import { uncredited } from './deposits.ts'
import { arrears } from './late-deposits.ts'
import { creditsOf } from './msb.ts'
import { costOf, openPayments, paymentOf } from './payments.ts'
import { treasuryGet, withdrawalGet, withdrawalList } from './queries.ts'
import { msbReport } from './report-op.ts'
import { review } from './review.ts'
import { escrowOf } from './settlement.ts'
import { paymentCommit, paymentSign } from './signing.ts'
import { depositRefund, withdraw, withdrawalCancel } from './withdrawals.ts'

const solvency: Invariant = {
  name: 'reserves ≥ supply',
  async check(ctx) {
    if (!(await subnetOf(ctx)).msbNetwork) return undefined
    const [reserves, surplus] = [await reservesOf(ctx), await surplusOf(ctx)]
    if (surplus >= 0n) return undefined
    return `the reserves are ${exactTnk(reserves)}, and the supply with all else that is owed ${exactTnk(reserves - surplus)}`
  }
}

const bookkeeping: Invariant = {
  name: "the treasury's totals = its open payments",
  async check(ctx) {
    let [owed, late] = [0n, 0n]
    for await (const { row } of uncredited.scan(ctx)) owed += BigInt(row)
    for await (const { row: id } of openPayments.scan(ctx)) {
      const payment = await paymentOf(ctx, id)
      if (payment.kind === 'refund') owed += costOf(payment)
      if (payment.kind === 'forward') late += costOf(payment)
      const held = await ledger.escrowed(ctx, escrowOf(id))
      const due = payment.kind === 'withdrawal' ? creditsOf(costOf(payment)) : 0
      if (held !== due) return `payment ${id} has an escrow of ${held}, and needs ${due}`
    }
    const books = await booksOf(ctx)
    if (String(owed) !== books.owed) return `${owed} units are owed, and the books say ${books.owed}`
    let deferred = 0n
    for await (const { row } of arrears.scan(ctx)) deferred += BigInt(row.units)
    if (String(deferred) !== books.arrears)
      return `the arrears are ${deferred} units, and the books say ${books.arrears}`

    for (const treasury of await allTreasuries(ctx)) {
      const claimed = BigInt(treasury.reserves) + BigInt(treasury.late)
      if (claimed > BigInt(treasury.held))
        return `treasury ${treasury.id} holds ${treasury.held}, and counts on ${claimed}`
      late -= BigInt(treasury.late)
    }
    return late === 0n ? undefined : `late deposits and their forwards differ by ${late} units`
  }
}

export const backingModule = {
  ops: [
    withdraw,
    depositRefund,
    withdrawalCancel,
    setCaps,
    resumeWithdrawals,
    treasuryFund,
    keyCommit,
    keyDeal,
    keyConfirm,
    keyObject,
    msbReport,
    paymentCommit,
    paymentSign
  ],
  queries: [treasuryGet, withdrawalGet, withdrawalList],
  errors,
  events,
  timers: [treasuryReview.fires(review, 10)],
  invariants: [solvency, bookkeeping],
  async locked(ctx, address) {
    let locked = 0
    for await (const { row } of openPayments.scan(ctx, { prefix: [address] }))
      locked += await ledger.escrowed(ctx, escrowOf(row))
    return locked
  }
} as const satisfies Module
