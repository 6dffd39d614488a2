// Makes vaults' shards for their hosts: a sponsor's node from its drive, and an encoder from the other shards.
import type { QueryContext } from '../../contract/kernel/context.ts'
import { flag, optional } from '../../contract/kernel/fields.ts'
import { isIndexer, subnetOf } from '../../contract/membership/subnet.ts'
import { type Call, defineFeature, localQuery } from '../../protocol/index.ts'
import { keepCustody, vaultsInCustody } from './custody.ts'
import { Supplier } from './supplier.ts'

const encoderStatus = localQuery({
  name: 'encoder_status',
  group: 'hosting',
  summary: 'Show which vaults this node can repair, and what it has done for them since it started.',
  fields: {},
  example: {},
  run: async ({ node, service }: Call<Supplier>) => ({
    vaults: (await node.view(vaultsInCustody)).map(({ id }) => String(id)),
    misfits: [...service.misfits].map(String),
    ...service.counts,
    supplying: service.supplying
  })
})

export const encoder = defineFeature({
  name: 'encoder',
  settings: {
    encoder: optional(
      flag("Rebuild the lost shards of other people's vaults, for pay. An indexer does unless this is 0.")
    )
  },
  ops: [encoderStatus],
  start(node, settings) {
    keepCustody(node)
    return new Supplier(
      node,
      async (ctx: QueryContext) => settings.encoder ?? isIndexer(await subnetOf(ctx), ctx.caller)
    )
  }
})
