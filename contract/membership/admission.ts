import type { Address } from '../kernel/address.ts'
import type { Context } from '../kernel/context.ts'
import { address, flag, text } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { accountOf, accounts } from '../ledger/accounts.ts'
import { EXAMPLE_ADDRESS } from '../ledger/index.ts'
import { runsSubnet } from './access.ts'
import { emit, reject } from './catalog.ts'
import { membershipRules } from './rules.ts'
import { nicks, putSubnet, subnetOf } from './subnet.ts'

export async function setAdmitted(ctx: Context, address: Address, isAdmitted: boolean): Promise<void> {
  const account = await accountOf(ctx, address)
  if (account.isAdmitted === isAdmitted) return
  accounts.put(ctx, address, { ...account, isAdmitted })
  emit(ctx, isAdmitted ? 'writer_added' : 'writer_removed', { address })
}

export const addWriter = defineOp({
  name: 'add_writer',
  code: 20,
  access: 'admin',
  summary: 'Admit an account, so that it may transact.',
  fields: { address: address('The account.') },
  example: { address: EXAMPLE_ADDRESS },
  prefetch: (_sender, { address }) => [accounts.keyOf(address)],
  async run(ctx, { address }) {
    await setAdmitted(ctx, address, true)
    return { address }
  }
})

export const removeWriter = defineOp({
  name: 'remove_writer',
  code: 21,
  access: 'admin',
  summary: "Withdraw an account's admission. It can still claim what it is owed.",
  fields: { address: address('The account.') },
  example: { address: EXAMPLE_ADDRESS },
  async run(ctx, { address }) {
    if (membershipRules(ctx.rules).refusesIdleRemoval) {
      const subnet = await subnetOf(ctx)
      if (subnet.isOpen) reject('subnet_open', {})
      if (runsSubnet(subnet, address)) reject('runs_subnet', { address })
    }
    if (!(await accountOf(ctx, address)).isAdmitted)
      reject('not_found', { kind: 'admitted account', id: address })
    await setAdmitted(ctx, address, false)
    return { address }
  }
})

export const setAutoAddWriters = defineOp({
  name: 'set_auto_add_writers',
  code: 22,
  access: 'admin',
  summary: 'Let every account that has been given credits transact, or only admitted ones.',
  fields: { enabled: flag('1 for every account, 0 for admitted ones only.') },
  example: { enabled: 1 },
  async run(ctx, { enabled }) {
    putSubnet(ctx, { ...(await subnetOf(ctx)), isOpen: enabled })
    emit(ctx, 'admission_changed', { open: enabled })
    return { enabled }
  }
})

export const setNick = defineOp({
  name: 'set_nick',
  code: 23,
  summary: 'Choose the name that is shown beside your address. Nicks are not unique.',
  fields: { nick: text('The name.', { max: 32 }) },
  example: { nick: 'night owl' },
  async run(ctx, { nick }) {
    nicks.put(ctx, ctx.sender, nick)
    emit(ctx, 'nick_set', { address: ctx.sender, nick })
    return { nick }
  }
})
