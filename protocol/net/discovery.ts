import b4a from 'b4a'
import { type Address, publicKeyOf } from '../../contract/kernel/address.ts'
import { writersOf } from '../../contract/membership/subnet.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'
import type { Swarm } from '../../runtime/holepunch/swarm.ts'
import type { Loops } from '../async/loops.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from './mesh.ts'

const CHECK_MS = 1000
/** A few peers are enough to learn who the indexers are. Every further link repeats all that they announce. */
const FIRST_PEERS = 8
const MAX_CHECKS_BETWEEN_LOOKUPS = 10

interface Parts {
  readonly swarm: Swarm
  readonly mesh: Mesh
  readonly final: FinalState
  readonly loops: Loops
  /** A light node is not announced, or a joiner might find only peers that cannot serve it. */
  readonly isLight: boolean
  /** A light node may reach indexers that cannot serve it, and must then go on looking. */
  hasSource(): boolean
}

/** Announces this node under the subnet's topics, and keeps it connected to every indexer that it can reach. */
export function stayConnected(
  { swarm, mesh, final, loops, isLight, hasSource }: Parts,
  discoveryKey: Uint8Array,
  channel?: string
): void {
  const topics =
    channel === undefined ? [discoveryKey] : [discoveryKey, hash([discoveryKey, b4a.from(channel)])]
  const discoveries = topics.map((topic) => swarm.join(topic, { server: !isLight, limit: FIRST_PEERS }))
  if (isLight) swarm.listen().catch(() => {})
  let sought: Address[] = []
  let checksInVain = 0

  loops.repeat('discovery', CHECK_MS, () => {
    const indexers = final.current ? writersOf(final.current.terms).map(({ address }) => address) : []
    for (const address of sought) if (!indexers.includes(address)) swarm.leavePeer(publicKeyOf(address))
    for (const address of indexers) swarm.joinPeer(publicKeyOf(address))
    sought = indexers

    // Left alone, Hyperswarm looks again only every ten minutes. Each of these look-ups dials more peers.
    checksInVain = mesh.hasRoute && hasSource() ? 0 : checksInVain + 1
    const isDue = [2, 3, 5].includes(checksInVain) || checksInVain % MAX_CHECKS_BETWEEN_LOOKUPS === 7
    const limit = FIRST_PEERS * checksInVain
    if (isDue) for (const discovery of discoveries) discovery.refresh({ limit }).catch(() => {})
  })
}
