import { rejectField } from '../kernel/errors.ts'
import { address, amount, duration, hex, id, integer, MAX_AMOUNT, withDefault } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { nextId } from '../kernel/table.ts'
import { DAY_MS } from '../kernel/words.ts'
import { openAccount } from '../ledger/accounts.ts'
import { EXAMPLE_ADDRESS } from '../ledger/index.ts'
import * as ledger from '../ledger/money.ts'
import { setAdmitted } from '../membership/admission.ts'
import { subnetOf } from '../membership/subnet.ts'
import { emit, reject } from './catalog.ts'
import {
  admits,
  end,
  escrowOf,
  expiry,
  type Invitation,
  idsByInviter,
  idsByKey,
  invitations,
  needsApproval,
  redemptions,
  requireInvitation,
  requireOpen,
  unusedCredits
} from './invitation.ts'

export const SALT_BYTES = 16

export const inviteId = id("The invitation's id.")

export const invitationTerms = {
  credits: withDefault(amount('What each newcomer gets from you.', { min: 0 }), 0),
  uses: withDefault(integer('How many may use it.', { min: 1, max: 10_000 }), 1),
  expires_in: withDefault(duration('When what is unused comes back to you.', { maxMs: 366 * DAY_MS }), '7d')
}

export const inviteCreate = defineOp({
  name: 'invite_create',
  code: 140,
  since: 2,
  isInternal: true,
  summary: 'Set credits aside for whoever holds a key. `invite` sends this.',
  fields: {
    key: address("The invitation's own account."),
    salt: hex('What its key was derived with.', SALT_BYTES),
    ...invitationTerms
  },
  example: { key: EXAMPLE_ADDRESS, salt: '0'.repeat(2 * SALT_BYTES), credits: 1000 },
  async run(ctx, { key, salt, credits, uses, expires_in: lifetimeMs }) {
    const subnet = await subnetOf(ctx)
    if (!subnet.isOpen && !subnet.admins.includes(ctx.sender)) {
      reject('not_authorized', { action: 'invite to a subnet that is not open', who: 'the admin' })
    }
    if (BigInt(credits) * BigInt(uses) > MAX_AMOUNT) rejectField('credits', 'is too large for so many uses')
    const twin = await idsByKey.get(ctx, key)
    if (twin !== undefined) reject('invite_exists', { invite_id: String(twin) })

    const invitation: Invitation = {
      id: await nextId(ctx, 'invite'),
      inviter: ctx.sender,
      key,
      salt,
      credits,
      uses,
      used: 0,
      expiresAtMs: ctx.clock.nowMs + lifetimeMs,
      state: 'open'
    }
    const { id, inviter, expiresAtMs } = invitation
    await ledger.lock(ctx, inviter, escrowOf(invitation), unusedCredits(invitation))
    await openAccount(ctx, key)
    invitations.put(ctx, id, invitation)
    idsByKey.put(ctx, key, id)
    idsByInviter.put(ctx, [inviter, id], id)
    expiry.set(ctx, expiresAtMs, id)
    emit(ctx, 'invite_created', { invite_id: String(id), inviter, credits, uses })
    const needs_approval = needsApproval(subnet, invitation)
    return { invite_id: String(id), credits, uses, expires_at: expiresAtMs, needs_approval }
  }
})

export const inviteRedeem = defineOp({
  name: 'invite_redeem',
  code: 141,
  since: 2,
  access: 'anyone',
  isInternal: true,
  summary: "Let an account in. A node that starts with --join sends this, signed by the invitation's key.",
  fields: { address: address('The newcomer.') },
  example: { address: EXAMPLE_ADDRESS },
  async run(ctx, { address }) {
    const id = await idsByKey.get(ctx, ctx.sender)
    if (id === undefined) reject('not_found', { kind: 'invitation with the key', id: ctx.sender })
    const [subnet, before] = await Promise.all([subnetOf(ctx), requireInvitation(ctx, id)])
    const about = { invite_id: String(id) }
    if (await redemptions.get(ctx, [id, address])) reject('invite_used', { ...about, address })
    requireOpen(before)
    if (!ctx.clock.isBefore(before.expiresAtMs)) reject('invite_ended', { ...about, state: 'expired' })
    if (needsApproval(subnet, before)) reject('invite_unapproved', about)

    const invitation = { ...before, used: before.used + 1 }
    const { inviter, credits } = invitation
    await openAccount(ctx, address)
    if (admits(subnet, invitation)) await setAdmitted(ctx, address, true)
    await ledger.release(ctx, escrowOf(invitation), address, credits)
    invitations.put(ctx, id, invitation)
    redemptions.put(ctx, [id, address], true)
    emit(ctx, 'invite_redeemed', { ...about, inviter, address, credits })
    if (invitation.used === invitation.uses) await end(ctx, invitation, 'used_up')
    return { ...about, address, credits }
  }
})

export const inviteWithdraw = defineOp({
  name: 'invite_withdraw',
  code: 142,
  since: 2,
  access: 'anyone',
  summary: 'End an invitation of yours, and get back what is unused.',
  fields: { invite_id: inviteId },
  example: { invite_id: '1' },
  async run(ctx, { invite_id: id }) {
    const invitation = await requireInvitation(ctx, id)
    // Any one admin may, since that only keeps people out, and the money goes back to the inviter.
    if (ctx.sender !== invitation.inviter && !(await subnetOf(ctx)).admins.includes(ctx.sender)) {
      reject('not_authorized', { action: 'withdraw an invitation', who: 'its maker or an admin' })
    }
    requireOpen(invitation)
    return { invite_id: String(id), returned: await end(ctx, invitation, 'withdrawn') }
  }
})

export const inviteApprove = defineOp({
  name: 'invite_approve',
  code: 143,
  since: 2,
  access: 'admin',
  summary:
    'Approve an invitation. That is needed if several admins must agree, or if its maker is no longer an admin.',
  fields: { invite_id: inviteId },
  example: { invite_id: '1' },
  async run(ctx, { invite_id: id }) {
    const invitation = await requireInvitation(ctx, id)
    requireOpen(invitation)
    invitations.put(ctx, id, { ...invitation, approvedEpoch: (await subnetOf(ctx)).adminEpoch })
    emit(ctx, 'invite_approved', { invite_id: String(id) })
    return { invite_id: String(id) }
  }
})
