// What a stake adds to an indexer's folder.
import { bytesUnder } from '../harness/grown.js'
import { withLab } from './lab.js'
import { ACCOUNTS } from './workload.js'

/** A start empties RocksDB's write-ahead log, which is bounded but would hide the growth. Nothing is compacted. */
async function bytesAtRest(node) {
  const { store, dhtBootstrap, sidechannelDiscovery } = node
  const start = () => node.call('open', { store, dhtBootstrap, sidechannelDiscovery })
  await node.call('close')
  await start()
  await node.call('close')
  const bytes = bytesUnder(store)
  await start()
  return bytes
}

export function diskForStakes({ alone, batched }) {
  return withLab(async ({ subnet }) => {
    /** On a subnet of its own, so that no space that earlier stakes give back counts in its favour. */
    async function bytesEach(rounds, stakesAtOnce) {
      const node = await subnet({ accounts: ACCOUNTS })
      const before = await bytesAtRest(node)
      for (let round = 0; round < rounds; round++) await node.call('stakeRate', stakesAtOnce)
      return ((await bytesAtRest(node)) - before) / (rounds * stakesAtOnce)
    }
    return { alone_bytes: await bytesEach(alone, 1), batched_bytes: await bytesEach(1, batched) }
  })
}
