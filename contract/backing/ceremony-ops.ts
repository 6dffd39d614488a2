import type { TxContext } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { address, hex, integer, list, optional } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { EXAMPLE_ADDRESS } from '../ledger/index.ts'
import { MAX_INDEXERS } from '../limits.ts'
import { emit, reject } from './catalog.ts'
import { allCeremonies, type Ceremony, ceremonies, progressOf } from './ceremonies.ts'
import { review } from './review.ts'
import { BY_HOLDERS, ZEROS } from './signing.ts'

const SEALED_SHARE_BYTES = 80
const SEALED_ZEROS = '0'.repeat(2 * SEALED_SHARE_BYTES)

const ceremony = integer('Which ceremony.', { min: 1 })
const each = (help: string, byteCount?: number) => list(hex(help, byteCount), { max: MAX_INDEXERS })

/** The ceremony, if it waits for the sender to take this step, or any if none is named. */
async function requireTurn(ctx: TxContext, id: number, step?: string): Promise<Ceremony> {
  const found = (await allCeremonies(ctx)).find((each) => each.id === id)
  const progress = found && progressOf(found)
  if (!found || !progress?.awaited.includes(ctx.sender) || (step && progress.step !== step))
    reject('out_of_turn', {})
  return found
}

function record(ctx: TxContext, before: Ceremony, step: Partial<Ceremony>): void {
  ceremonies.put(ctx, before.treasury, { ...before, ...step, movedAtMs: ctx.clock.nowMs })
}

function requireCount(field: string, items: readonly string[], count: number): void {
  if (items.length !== count) rejectField(field, 'has the wrong number of items')
}

export const keyCommit = defineOp({
  ...BY_HOLDERS,
  name: 'treasury_key_commit',
  code: 180,
  summary: "Commit to a polynomial, the first step in sharing a treasury's key.",
  fields: {
    ceremony,
    points: each('One for each coefficient.'),
    proof: optional(hex('For a new key: that the dealer knows the constant term.', 64))
  },
  example: { ceremony: 1, points: [ZEROS, ZEROS] },
  async run(ctx, { ceremony: id, points, proof }) {
    const before = await requireTurn(ctx, id, 'commit')
    requireCount('points', points, before.threshold)

    const commitments = { ...before.commitments, [ctx.sender]: { points, proof } }
    record(ctx, before, { commitments })
    return {}
  }
})

export const keyDeal = defineOp({
  ...BY_HOLDERS,
  name: 'treasury_key_deal',
  code: 181,
  summary: 'Give each holder its share of that polynomial.',
  fields: { ceremony, shares: each('Each is sealed for its holder.', SEALED_SHARE_BYTES) },
  example: { ceremony: 1, shares: [SEALED_ZEROS, SEALED_ZEROS] },
  async run(ctx, { ceremony: id, shares }) {
    const before = await requireTurn(ctx, id, 'deal')
    requireCount('shares', shares, before.holders.length)

    record(ctx, before, { dealt: { ...before.dealt, [ctx.sender]: shares } })
    return {}
  }
})

export const keyConfirm = defineOp({
  ...BY_HOLDERS,
  name: 'treasury_key_confirm',
  code: 182,
  summary: 'Confirm that every share was good, and name the key that they make.',
  fields: {
    ceremony,
    address: address('The key.'),
    verifying_shares: each("The public side of each holder's share."),
    sealed_share: hex("The sender's own share, sealed for itself.", SEALED_SHARE_BYTES)
  },
  example: {
    ceremony: 1,
    address: EXAMPLE_ADDRESS,
    verifying_shares: [ZEROS, ZEROS],
    sealed_share: SEALED_ZEROS
  },
  async run(ctx, { ceremony: id, address, verifying_shares: verifyingShares, sealed_share: sealedShare }) {
    const before = await requireTurn(ctx, id, 'confirm')
    requireCount('verifying_shares', verifyingShares, before.holders.length)

    const confirmations = { ...before.confirmations, [ctx.sender]: { address, verifyingShares, sealedShare } }
    record(ctx, before, { confirmations })
    await review(ctx)
    return {}
  }
})

export const keyObject = defineOp({
  ...BY_HOLDERS,
  name: 'treasury_key_object',
  code: 183,
  summary: 'Say who has spoiled a ceremony, so that the admin can remove one or the other.',
  fields: { ceremony, against: address('Whose part is wrong.') },
  example: { ceremony: 1, against: EXAMPLE_ADDRESS },
  async run(ctx, { ceremony: id, against }) {
    const before = await requireTurn(ctx, id)
    if (before.objections[ctx.sender]) reject('out_of_turn', {})

    record(ctx, before, { objections: { ...before.objections, [ctx.sender]: against } })
    emit(ctx, 'treasury_key_disputed', { address: ctx.sender, against })
    return {}
  }
})
