// What takes a peer's help to find out about this node's place in the network.
import { subnetOf } from '../../contract/membership/subnet.ts'
import { type Call, localQuery } from '../api/feature.ts'
import type { Connectivity } from '../net/connectivity.ts'
import type { Replica } from '../node/replica.ts'

export const networkCheck = localQuery({
  name: 'network_check',
  summary: 'Have a peer dial this node, and show its NAT, its relay, and the links that indexers lack.',
  fields: {},
  example: {},
  async run({ node, service: { final, connectivity } }: Call<Replica & { connectivity: Connectivity }>) {
    const [reachability, missing] = await Promise.all([
      connectivity.reachability(),
      connectivity.missingLinks()
    ])
    const candidates = final.current ? (await node.view(subnetOf)).candidates : []
    return {
      ...reachability,
      relayed_bytes: connectivity.relayedBytes,
      candidates: candidates.map(({ address }) => address),
      missing_links: missing
    }
  }
})
