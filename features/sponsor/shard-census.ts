// Whether a vault whose deal has ended can still be had. Its former hosts say which shards they have kept.
import type { Deal } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { type Node, pollUntil } from '../../protocol/index.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { Swarm } from '../../runtime/holepunch/swarm.ts'
import { askForLabels } from '../vaults/labels.ts'
import { openOwnStripes } from '../vaults/own-segments.ts'
import type { Sealed } from './vault.ts'

const SEARCH_MS = 10 * SECOND_MS

export async function areShardsServed(
  node: Node,
  { terms }: Deal,
  drive: Pin,
  { vault, shards }: Sealed
): Promise<boolean> {
  const own = await openOwnStripes(node, { ...terms, vault }, shards[0]?.length ?? 0)
  await own?.close()
  if (own) return true

  const topic = discoveryKey(fromHex(drive.key))
  const swarm = new Swarm({ dht: node.network.createDht() })
  const found = new Set<number>()
  swarm.on('connection', async (connection) => {
    for (const { shard, key, length } of await askForLabels(
      connection.on('error', () => {}),
      toHex(topic)
    )) {
      if (key === shards[shard]?.key && length >= shards[shard].length) found.add(shard)
    }
  })
  swarm.join(topic, { server: false, client: true })
  return pollUntil(node, node.networkTimeoutMs(SEARCH_MS), () => found.size >= vault.need).finally(() =>
    swarm.destroy()
  )
}
