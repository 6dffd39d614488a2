// An indexer's part in hosting: it feeds the beacon, and checks that hosts serve their samples.
import { type Call, defineFeature, localQuery } from '../../protocol/index.ts'
import { Attestor } from './attestor.ts'
import { feedBeacon } from './beacon.ts'

const attestorStatus = localQuery({
  name: 'attestor_status',
  group: 'hosting',
  summary: 'Show how many hosts this indexer has checked since it started.',
  fields: {},
  example: {},
  run: async ({ service }: Call<Attestor>) => ({ ...service.counts, pending: service.pending })
})

export const attestor = defineFeature({
  name: 'attestor',
  settings: {},
  ops: [attestorStatus],
  start(node) {
    feedBeacon(node)
    return new Attestor(node)
  }
})
