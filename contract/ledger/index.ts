import type { Address } from '../kernel/address.ts'
import type { Money } from '../kernel/denomination.ts'
import { commonErrors, type Reject, rejectWith } from '../kernel/errors.ts'
import { type Emit, emitWith } from '../kernel/events.ts'
import { address, amount, MAX_AMOUNT, optional, text } from '../kernel/fields.ts'
import { defineOp, type Invariant, type Module } from '../kernel/op.ts'
import { grouped, shortAddress } from '../kernel/words.ts'
import { subnetOf } from '../membership/subnet.ts'
import { accounts } from './accounts.ts'
import * as ledger from './money.ts'

export const EXAMPLE_ADDRESS = 'trac132yw8ht5p8cetl2jmvknewjawt9xwzdlrk2pyxlnwjyqrdq0dawql9ul7h'

const errors = {
  ...commonErrors,
  cannot_mint: (_: object) =>
    'Every credit here is backed by TNK, so none can be minted. /deposit brings some in.',
  supply_limit: (e: { room: number }, _nowMs: number, money: Money) =>
    `The supply may not pass ${grouped(MAX_AMOUNT)}, which leaves room to mint ${money(e.room)}.`
}

const events = {
  transferred: (e: { from: Address; to: Address; amount: number; memo?: string }, money: Money) =>
    `${shortAddress(e.from)} sent ${money(e.amount)} to ${shortAddress(e.to)}${e.memo ? `: ${e.memo}` : '.'}`,
  minted: (e: { to: Address; amount: number }, money: Money) =>
    `${money(e.amount)} minted for ${shortAddress(e.to)}.`
}

const reject: Reject<typeof errors> = rejectWith
const emit: Emit<typeof events> = emitWith

export const transfer = defineOp({
  name: 'transfer',
  code: 1,
  summary: 'Send credits to another account.',
  fields: {
    to: address('Who receives them.'),
    amount: amount('How many.'),
    memo: optional(text('A note that everybody on the subnet can read.', { min: 0, max: 256 }))
  },
  example: { to: EXAMPLE_ADDRESS, amount: 500, memo: 'lunch' },
  prefetch: (_sender, { to }) => [accounts.keyOf(to)],
  async run(ctx, { to, amount, memo }) {
    await ledger.transfer(ctx, ctx.sender, to, amount)
    const sent = { from: ctx.sender, to, amount, ...(memo ? { memo } : {}) }
    emit(ctx, 'transferred', sent)
    return sent
  }
})

export const mint = defineOp({
  name: 'mint',
  code: 2,
  access: 'admin',
  summary: 'Create new credits.',
  fields: { to: address('Who receives them.'), amount: amount('How many.') },
  example: { to: EXAMPLE_ADDRESS, amount: 1000 },
  prefetch: (_sender, { to }) => [accounts.keyOf(to)],
  async run(ctx, { to, amount }) {
    if ((await subnetOf(ctx)).msbNetwork) reject('cannot_mint', {})
    const room = MAX_AMOUNT - (await ledger.supply(ctx))
    if (amount > room) reject('supply_limit', { room })

    await ledger.mint(ctx, to, amount)
    emit(ctx, 'minted', { to, amount })
    return { to, amount, supply: await ledger.supply(ctx) }
  }
})

const conservation: Invariant = {
  name: 'supply = balances + escrow',
  async check(ctx) {
    const { supply, balances, escrow } = await ledger.tally(ctx)
    if (BigInt(balances) + BigInt(escrow) === BigInt(supply)) return undefined
    return `the supply is ${supply}, but balances hold ${balances} and escrows ${escrow}`
  }
}

export const ledgerModule = {
  ops: [transfer, mint],
  queries: [],
  errors,
  events,
  invariants: [conservation]
} as const satisfies Module
