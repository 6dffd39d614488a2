// A store from an old backup lacks the newest blocks of its own log. They must be fetched before Autobase opens:
// it does not expect that log to grow under it, and writes the old length back.
import { fromHex } from '../../contract/kernel/address.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { Dht, Swarm } from '../../runtime/holepunch/swarm.ts'
import type { Logger } from '../api/node.ts'
import { pause } from '../async/waiting.ts'
import { fetchUpTo } from '../log/fetching.ts'
import { dhtOptions, type NetworkChoice } from '../net/dht.ts'
import type { Store } from '../store/store.ts'

/** Time to meet the subnet's peers, which tell a core's length as they connect. */
const MEETING_MS = 4000

export async function fetchOwnBlocks(
  { cores, writer, memory }: Store,
  choice: NetworkChoice,
  log: Logger
): Promise<void> {
  const core = cores.get({ key: fromHex(writer.key) })
  await core.ready()
  const held = core.contiguousLength
  // A node that was never an indexer has written nothing.
  if (core.length === 0) return core.close()

  const swarm = new Swarm({ dht: new Dht(dhtOptions(choice)) })
  swarm.on('connection', (connection) => cores.replicate(connection.on('error', () => {})))
  swarm.join(discoveryKey(fromHex(memory.subnet)), { server: false })
  try {
    await pause(MEETING_MS)
    await fetchUpTo(core, core.length)
    if (core.length > held)
      log.warn(`This store lacked ${core.length - held} blocks of its own log, and has fetched them.`)
  } finally {
    for (const connection of swarm.connections) connection.destroy()
    await swarm.destroy({ force: true })
    await core.close()
  }
}
