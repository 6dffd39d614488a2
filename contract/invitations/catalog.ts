import type { Address } from '../kernel/address.ts'
import type { Money } from '../kernel/denomination.ts'
import { commonErrors, type Reject, rejectWith } from '../kernel/errors.ts'
import { type Emit, emitWith } from '../kernel/events.ts'
import { counted, shortAddress } from '../kernel/words.ts'

export type Ending = 'used_up' | 'withdrawn' | 'expired'

const ENDINGS: Record<Ending, string> = {
  used_up: 'has been used up',
  withdrawn: 'has been withdrawn',
  expired: 'has expired'
}

export interface OfInvitation {
  invite_id: string
}

export const errors = {
  ...commonErrors,
  invite_ended: (e: OfInvitation & { state: Ending }) => `Invitation ${e.invite_id} ${ENDINGS[e.state]}.`,
  invite_unapproved: (e: OfInvitation) =>
    `Invitation ${e.invite_id} admits nobody until the admins have run: /invite_approve ${e.invite_id}`,
  invite_used: (e: OfInvitation & { address: Address }) =>
    `${e.address} has used invitation ${e.invite_id} already.`,
  invite_exists: (e: OfInvitation) => `Invitation ${e.invite_id} has that key already.`
}

export const events = {
  invite_created: (e: OfInvitation & { inviter: Address; credits: number; uses: number }, money: Money) =>
    `${shortAddress(e.inviter)} made invitation ${e.invite_id}: ${counted(e.uses, 'use')}, with ${money(e.credits)} for each.`,
  invite_approved: (e: OfInvitation) => `The admins approved invitation ${e.invite_id}.`,
  invite_redeemed: (
    e: OfInvitation & { inviter: Address; address: Address; credits: number },
    money: Money
  ) => `${shortAddress(e.address)} joined with invitation ${e.invite_id}, and got ${money(e.credits)}.`,
  invite_ended: (e: OfInvitation & { inviter: Address; state: Ending; returned: number }, money: Money) =>
    `Invitation ${e.invite_id} ${ENDINGS[e.state]}${e.returned > 0 ? `, and ${money(e.returned)} went back to ${shortAddress(e.inviter)}` : ''}.`
}

export const reject: Reject<typeof errors> = rejectWith
export const emit: Emit<typeof events> = emitWith
