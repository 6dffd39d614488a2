import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { address, amount, integer, list } from '../kernel/fields.ts'
import { defineOp, defineQuery } from '../kernel/op.ts'
import { pageFields, paginate } from '../kernel/paging.ts'
import { openAccount } from '../ledger/accounts.ts'
import { EXAMPLE_ADDRESS } from '../ledger/index.ts'
import { MAX_ADMINS } from '../limits.ts'
import { isPending, proposals } from './approvals.ts'
import { emit, reject } from './catalog.ts'
import { putSubnet, subnetOf } from './subnet.ts'

async function changeAdmins(ctx: Context, admins: readonly Address[], threshold: number) {
  const subnet = await subnetOf(ctx)
  for (const admin of admins) await openAccount(ctx, admin)
  putSubnet(ctx, { ...subnet, admins, threshold, adminEpoch: subnet.adminEpoch + 1 })
  emit(ctx, 'admin_changed', { admins, threshold })
  return { admins, threshold }
}

export const addAdmin = defineOp({
  name: 'add_admin',
  code: 10,
  summary: 'Confirm who the admin is. The founder is admin from the start, so this changes nothing.',
  fields: { address: address("The admin's address.") },
  example: { address: EXAMPLE_ADDRESS },
  async run(ctx, { address }) {
    const { admins, threshold } = await subnetOf(ctx)
    if (!admins.includes(address)) reject('admin_exists', {})
    return { admins, threshold }
  }
})

export const updateAdmin = defineOp({
  name: 'update_admin',
  code: 11,
  access: 'admin',
  summary: 'Hand the admin role to one account.',
  fields: { address: address('The new admin.') },
  example: { address: EXAMPLE_ADDRESS },
  run: (ctx, { address }) => changeAdmins(ctx, [address], 1)
})

export const setAdmins = defineOp({
  name: 'set_admins',
  code: 12,
  access: 'admin',
  summary: 'Share the admin role between several keys, of which `threshold` must send each admin op.',
  fields: {
    admins: list(address("The admins' addresses."), { min: 1, max: MAX_ADMINS }),
    threshold: integer('How many of them must agree.', { min: 1, max: MAX_ADMINS })
  },
  example: { admins: [EXAMPLE_ADDRESS], threshold: 1 },
  async run(ctx, { admins, threshold }) {
    if (new Set(admins).size < admins.length) {
      rejectField('admins', 'names an address twice')
    }
    if (threshold > admins.length) {
      rejectField('threshold', 'is more than the number of admins')
    }
    return changeAdmins(ctx, admins, threshold)
  }
})

export const setFee = defineOp({
  name: 'set_fee',
  code: 13,
  access: 'admin',
  summary: 'Set what a transaction costs. The indexer that carries it earns the fee.',
  fields: { fee: amount('Credits for each transaction.', { min: 0 }) },
  example: { fee: 0 },
  async run(ctx, { fee }) {
    putSubnet(ctx, { ...(await subnetOf(ctx)), fee })
    emit(ctx, 'fee_changed', { fee })
    return { fee }
  }
})

export const activateRules = defineOp({
  name: 'activate_rules',
  code: 14,
  access: 'admin',
  summary: 'Switch the subnet to the next rules version. Nodes that lack it stop until they are upgraded.',
  fields: { version: integer('The version to activate.', { min: 1 }) },
  example: { version: 2 },
  async run(ctx, { version }) {
    const subnet = await subnetOf(ctx)
    if (version !== subnet.rules + 1) reject('wrong_rules', { active: subnet.rules })

    putSubnet(ctx, { ...subnet, rules: version })
    emit(ctx, 'rules_activated', { version })
    return { version }
  }
})

export const proposalList = defineQuery({
  name: 'proposal_list',
  summary: 'List the admin ops that wait for more admins to send them.',
  fields: pageFields,
  example: {},
  async run(ctx, { limit, cursor }) {
    const { adminEpoch, threshold, rules } = await subnetOf(ctx)
    return paginate(proposals.scan(ctx, { prefix: [adminEpoch], after: cursor }), limit, (proposal) => {
      const { op, args, approvedBy, expiresAtMs } = proposal
      if (!isPending(ctx, rules, proposal)) return undefined
      return { op, fields: args, approved_by: approvedBy, needed: threshold, expires_at: expiresAtMs }
    })
  }
})
