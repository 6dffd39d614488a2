import { amount, flag, optional, withDefault } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { booksOf, requireBacked, surplusOf, updateBooks } from './books.ts'
import { emit, reject } from './catalog.ts'
import { creditsOf, creditsToCover } from './msb.ts'
import { review } from './review.ts'
import { giveToSurplus } from './surplus.ts'

export const setCaps = defineOp({
  name: 'set_caps',
  code: 175,
  since: 2,
  access: 'admin',
  summary: 'Limit how much TNK a backed subnet takes in, and how much may leave it in a day.',
  fields: {
    treasury_cap: optional(
      amount('A deposit that would bring the supply over this is not credited.', { min: 0 })
    ),
    daily_cap: optional(
      amount('The most that all accounts may withdraw between them in 24 hours.', { min: 0 })
    )
  },
  example: { treasury_cap: 2000 },
  async run(ctx, caps) {
    await requireBacked(ctx)
    const books = await booksOf(ctx)
    const { treasury_cap = books.treasuryCap, daily_cap = books.dailyCap } = caps

    await updateBooks(ctx, { treasuryCap: treasury_cap, dailyCap: daily_cap })
    emit(ctx, 'caps_changed', { treasury_cap, daily_cap })
    return { treasury_cap, daily_cap }
  }
})

export const resumeWithdrawals = defineOp({
  name: 'resume_withdrawals',
  code: 176,
  since: 2,
  access: 'admin',
  summary: 'Let withdrawals go on after the contract has stopped them.',
  fields: {
    accept_shortfall: withDefault(flag('Go on even though the reserves cannot pay all that is owed.'), false)
  },
  example: {},
  async run(ctx, { accept_shortfall: acceptsShortfall }) {
    await requireBacked(ctx)
    const { halt, arrears } = await booksOf(ctx)
    if (!halt) reject('not_halted', {})
    const shortfall = Math.max(0, creditsToCover(BigInt(arrears) - (await surplusOf(ctx))))
    if (shortfall > 0 && !acceptsShortfall) reject('shortfall', { shortfall })

    await updateBooks(ctx, { halt: null })
    emit(ctx, 'withdrawals_resumed', { shortfall })
    await review(ctx)
    return { shortfall }
  }
})

export const treasuryFund = defineOp({
  name: 'treasury_fund',
  code: 177,
  since: 2,
  access: 'anyone',
  weight: 10,
  summary:
    "Give up credits for good, so that their TNK pays the treasury's own fees or makes up a shortfall.",
  fields: { amount: amount('How much.') },
  example: { amount: 1 },
  async run(ctx, { amount }) {
    await requireBacked(ctx)
    await giveToSurplus(ctx, ctx.sender, amount)
    await review(ctx)
    return { surplus: creditsOf(await surplusOf(ctx)) }
  }
})
