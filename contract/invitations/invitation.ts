// An invitation is a key pair with an escrow. Its holder signs for the account that is to be let in, so the
// secret never reaches the log, and nobody who reads the log can use it.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context } from '../kernel/context.ts'
import type { Reads } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'
import { Timer } from '../kernel/timers.ts'
import * as ledger from '../ledger/money.ts'
import type { Subnet } from '../membership/subnet.ts'
import { type Ending, emit, reject } from './catalog.ts'

export interface Invitation {
  readonly id: number
  readonly inviter: Address
  /** The account of its key pair. */
  readonly key: Address
  /** From this and its own secret, the inviter's node can make the key pair again. */
  readonly salt: string
  /** For each use. */
  readonly credits: number
  readonly uses: number
  readonly used: number
  readonly expiresAtMs: number
  readonly state: 'open' | Ending
  /** The admins who approved it, by their epoch. */
  readonly approvedEpoch?: number
}

export const invitations = new Table<number, Invitation>('invite')
export const idsByKey = new Table<Address, number>('invite_key')
/** Open ones only. */
export const idsByInviter = new Table<[inviter: Address, id: number], number>('invite_open')
export const redemptions = new Table<[id: number, address: Address], true>('invite_use')

export const expiry = new Timer('invite')

export const escrowOf = ({ id }: Invitation): ledger.Escrow => ['invite', id]

export function unusedCredits({ state, credits, uses, used }: Invitation): number {
  return state === 'open' ? credits * (uses - used) : 0
}

export async function requireInvitation(ctx: Reads, id: number): Promise<Invitation> {
  return (await invitations.get(ctx, id)) ?? reject('not_found', { kind: 'invitation', id: String(id) })
}

export async function* openInvitationsOf(ctx: Reads, inviter: Address, after?: string) {
  for await (const { cursor, row } of idsByInviter.scan(ctx, { prefix: [inviter], after })) {
    yield { cursor, row: await requireInvitation(ctx, row) }
  }
}

export function requireOpen({ id, state }: Invitation): void {
  if (state !== 'open') reject('invite_ended', { invite_id: String(id), state })
}

/** Admission is the admin's to give, so one who has lost that role lets nobody in any more. */
export function admits({ admins, threshold, adminEpoch }: Subnet, invitation: Invitation): boolean {
  return invitation.approvedEpoch === adminEpoch || (threshold === 1 && admins.includes(invitation.inviter))
}

export function needsApproval(subnet: Subnet, invitation: Invitation): boolean {
  return !subnet.isOpen && !admits(subnet, invitation)
}

export function summaryOf(subnet: Subnet, invitation: Invitation) {
  const { id, credits, uses, used, expiresAtMs } = invitation
  const needs_approval = needsApproval(subnet, invitation)
  return { invite_id: String(id), credits, uses, used, expires_at: expiresAtMs, needs_approval }
}

export async function end(ctx: Context, invitation: Invitation, state: Ending): Promise<number> {
  const { id, inviter, expiresAtMs } = invitation
  const returned = unusedCredits(invitation)
  await ledger.release(ctx, escrowOf(invitation), inviter, returned)
  invitations.put(ctx, id, { ...invitation, state })
  idsByInviter.delete(ctx, [inviter, id])
  expiry.clear(ctx, expiresAtMs, id)
  emit(ctx, 'invite_ended', { invite_id: String(id), inviter, state, returned })
  assert(
    (await ledger.escrowed(ctx, escrowOf(invitation))) === 0,
    'an invitation that has ended holds nothing'
  )
  return returned
}
