import type { Context } from '../kernel/context.ts'
import { address, amount, choice, integer, optional, text } from '../kernel/fields.ts'
import type { ArgsOf } from '../kernel/schema.ts'
import { accountOf, accounts } from '../ledger/accounts.ts'
import * as ledger from '../ledger/money.ts'
import { emit } from './catalog.ts'
import { membershipRules } from './rules.ts'
import { MSB_NETWORKS, pastWriters, putSubnet } from './subnet.ts'

export const genesisFields = {
  rules: integer('The rules version that the subnet starts with.', { min: 1 }),
  founder: address('The first admin and indexer.'),
  supply: amount('The credits that a new subnet starts with, all held by its founder.', { min: 0 }),
  unit: text("What a new subnet's money is called.", { max: 24 }),
  msbNetwork: optional(choice("Where the TNK behind a backed subnet's credits is.", MSB_NETWORKS))
}

type Genesis = ArgsOf<typeof genesisFields>

export async function found(ctx: Context, genesis: Genesis): Promise<void> {
  const { rules, founder } = genesis
  const msbNetwork = membershipRules(rules).allowsBacking ? genesis.msbNetwork : undefined
  const { supply, unit } = msbNetwork ? { supply: 0, unit: 'TNK' } : genesis
  putSubnet(ctx, {
    rules,
    unit,
    admins: [founder],
    threshold: 1,
    adminEpoch: 0,
    // Autobase names a base after its first writer.
    indexers: [{ address: founder, writerKey: ctx.subnet }],
    candidates: [],
    indexerEpoch: 0,
    isOpen: false,
    fee: 0,
    ...(msbNetwork && { msbNetwork })
  })
  pastWriters.put(ctx, ctx.subnet, founder)
  accounts.put(ctx, founder, { ...(await accountOf(ctx, founder)), isAdmitted: true })
  await ledger.mint(ctx, founder, supply)
  emit(ctx, 'subnet_founded', { admin: founder, supply, unit })
}
