// Invitations: credits and admission for whoever holds a secret, with the inviter offline.
import { defineQuery, type Invariant, type Module, whose } from '../kernel/op.ts'
import { pageFields, paginate } from '../kernel/paging.ts'
import * as ledger from '../ledger/money.ts'
import { subnetOf } from '../membership/subnet.ts'
import { errors, events } from './catalog.ts'
import {
  end,
  escrowOf,
  expiry,
  invitations,
  openInvitationsOf,
  requireInvitation,
  summaryOf,
  unusedCredits
} from './invitation.ts'
import { inviteApprove, inviteCreate, inviteRedeem, inviteWithdraw } from './ops.ts'

const inviteList = defineQuery({
  name: 'invite_list',
  summary: "List an account's invitations that can still be used.",
  fields: { address: whose, ...pageFields },
  example: {},
  async run(ctx, { address = ctx.caller, limit, cursor }) {
    const subnet = await subnetOf(ctx)
    return paginate(openInvitationsOf(ctx, address, cursor), limit, (invitation) =>
      summaryOf(subnet, invitation)
    )
  }
})

const backing: Invariant = {
  name: "an invitation's escrow = its credits × the uses left",
  async check(ctx) {
    for await (const { row } of invitations.scan(ctx)) {
      const held = await ledger.escrowed(ctx, escrowOf(row))
      if (held !== unusedCredits(row))
        return `invitation ${row.id} holds ${held}, and owes ${unusedCredits(row)}`
    }
    return undefined
  }
}

export const invitationsModule = {
  ops: [inviteCreate, inviteRedeem, inviteWithdraw, inviteApprove],
  queries: [inviteList],
  errors,
  events,
  timers: [
    expiry.fires(async (ctx, id) => void (await end(ctx, await requireInvitation(ctx, id), 'expired')))
  ],
  invariants: [backing],
  async locked(ctx, address) {
    let locked = 0
    for await (const { row } of openInvitationsOf(ctx, address)) locked += unusedCredits(row)
    return locked
  }
} as const satisfies Module
