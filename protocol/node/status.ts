import { toHex } from '../../contract/kernel/address.ts'
import { counted, span } from '../../contract/kernel/words.ts'
import { quorumOf } from '../../contract/membership/subnet.ts'
import type { Status } from '../api/node.ts'
import { within } from '../async/waiting.ts'
import type { OwnNetwork } from '../net/network.ts'
import type { Replica } from './replica.ts'

const CLOCK_POLL_WAIT_MS = 1000
const STALL_MS = 15_000
const HASH_WAIT_MS = 2000

function problemOf(
  { final, mesh, mode, rivals, sync }: Replica,
  online: number,
  dhtNodes: number
): string | null {
  const terms = final.current?.terms
  if (!mesh.hasRoute) {
    if (mesh.neighbours.size > 0)
      return 'Peers of this subnet are online, but none of them reaches an indexer.'
    if (dhtNodes === 0) return 'No DHT node answers. Check the network flags and the connection.'
    return terms
      ? 'No peer of this subnet is online, so no indexer can be reached.'
      : 'No peer of this subnet was found. Check the subnet key, and that its founder runs with the same network flags.'
  }
  if (!terms) return rivals.obstacle ?? mode.obstacle ?? 'The first sync is still under way.'
  // A peer that reaches indexers only through others cannot count them.
  const canCount = online > 0
  if (canCount && online < quorumOf(terms)) {
    const total = counted(terms.indexers.length, 'indexer')
    return `Only ${online} of ${total} can be reached, and it takes ${quorumOf(terms)} to make anything final.`
  }
  if (mode.obstacle) return mode.obstacle
  if (final.stalledMs >= STALL_MS)
    return `The latest batch has waited ${span(final.stalledMs)} for a majority of indexers to sign it. Look at their logs.`
  return sync.hasSynced && !sync.isCurrent
    ? 'This node was asleep or cut off, and has yet to catch up.'
    : null
}

export async function statusOf(replica: Replica, network: OwnNetwork): Promise<Status> {
  const { store, final, mesh, clockPoll, sync, outbox } = replica
  if (final.current) await within(CLOCK_POLL_WAIT_MS, clockPoll.askAll(final.current.terms))

  const { current } = final
  const indexers = (current?.terms.indexers ?? []).map(({ address, writerKey }) => {
    const isHeard = mesh.linkTo({ address, writerKey }) !== undefined && !clockPoll.silent.has(address)
    return { address, writer_key: writerKey, online: writerKey === store.writer.key || isHeard }
  })
  const hash = current && (await within(HASH_WAIT_MS, current.hash()))
  const dhtNodes = network.swarm.dht.toArray().length
  return {
    address: store.identity.address,
    subnet: store.memory.subnet,
    writer_key: store.writer.key,
    store: store.directory,
    network: network.name,
    is_indexer: mesh.isIndexer,
    light: store.memory.light ?? false,
    synced: sync.hasSynced,
    problem: problemOf(replica, indexers.filter(({ online }) => online).length, dhtNodes),
    rules: current?.terms.rules ?? null,
    state_hash: hash ? toHex(hash) : null,
    final_length: current?.length ?? 0,
    checkpoint: replica.terms.present?.systemKey ?? null,
    unsigned_length: final.unsignedLength,
    seq: current?.lengths.events ?? 0,
    outbox: outbox.size,
    dht_nodes: dhtNodes,
    connections: network.swarm.connections.size,
    subnet_peers: mesh.neighbours.size,
    clock_offset_ms: clockPoll.offsetMs ?? null,
    indexers
  }
}
