import { defineQuery, type Module } from '../kernel/op.ts'
import { supply } from '../ledger/money.ts'
import { activateRules, addAdmin, proposalList, setAdmins, setFee, updateAdmin } from './admin.ts'
import { addWriter, removeWriter, setAutoAddWriters, setNick } from './admission.ts'
import { errors, events } from './catalog.ts'
import { addIndexer, removeIndexer } from './indexers.ts'
import { type Indexer, subnetOf } from './subnet.ts'

const shown = ({ address, writerKey }: Indexer) => ({ address, writer_key: writerKey })

const subnetGet = defineQuery({
  name: 'subnet_get',
  summary: "Show the subnet's admin, indexers, supply and terms.",
  fields: {},
  example: {},
  async run(ctx) {
    const subnet = await subnetOf(ctx)
    const { rules, unit, admins, threshold, indexers, candidates, isOpen, fee, msbNetwork } = subnet
    const leaving = subnet.leaving?.map(({ address }) => address) ?? []
    return {
      subnet: ctx.subnet,
      rules,
      unit,
      supply: await supply(ctx),
      fee,
      auto_add_writers: isOpen,
      admins,
      threshold,
      indexers: indexers.map(shown),
      candidates: candidates.map(shown),
      ...(msbNetwork && { backed: 'tnk' as const, msb_network: msbNetwork, leaving })
    }
  }
})

export const membershipModule = {
  ops: [
    addAdmin,
    updateAdmin,
    setAdmins,
    setFee,
    activateRules,
    addWriter,
    removeWriter,
    setAutoAddWriters,
    setNick,
    addIndexer,
    removeIndexer
  ],
  queries: [subnetGet, proposalList],
  errors,
  events
} as const satisfies Module
