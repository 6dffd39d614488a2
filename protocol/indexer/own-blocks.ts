// A store from an old backup lacks the newest blocks of its own log. They must be fetched before Autobase opens:
// it does not expect that log to grow under it, and writes the old length back.
import b4a from 'b4a'
import { fromHex } from '../../contract/kernel/address.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { Dht, type Discovery, Swarm } from '../../runtime/holepunch/swarm.ts'
import type { Logger } from '../api/node.ts'
import { pause, within } from '../async/waiting.ts'
import { fetchUpTo } from '../log/fetching.ts'
import { dhtOptions, isRemote, type NetworkChoice, timeoutOn } from '../net/dht.ts'
import type { Store } from '../store/store.ts'

/** Time to meet the subnet's peers, which tell a core's length as they connect. */
const MEETING_MS = 4000
/** On a slow network the search goes on for as long as this, while look-ups or dials are under way. */
const MAX_SEARCH_MS = 60_000

/** Waits until every peer that the DHT knows of has been dialled, and has had time to speak. */
async function meetPeers(swarm: Swarm, lookup: Discovery, meetingMs: number): Promise<void> {
  const deadlineMs = Date.now() + MAX_SEARCH_MS
  let isHeard = false
  while (!isHeard && Date.now() < deadlineMs) {
    await within(
      deadlineMs - Date.now(),
      lookup.refresh().then(() => swarm.flush())
    )
    isHeard = swarm.dht.toArray().length > 0
    await pause(meetingMs)
  }
}

export async function fetchOwnBlocks(
  { cores, writer, memory, identity }: Store,
  choice: NetworkChoice,
  log: Logger
): Promise<void> {
  const core = cores.get({ key: fromHex(writer.key) })
  await core.ready()
  const held = core.contiguousLength
  // A node that was never an indexer has written nothing.
  if (core.length === 0) return core.close()

  // The original's announcement outlives it, and a dial to it would only have to time out.
  const firewall = (key: Uint8Array) => b4a.equals(key, identity.keyPair.publicKey)
  const swarm = new Swarm({ dht: new Dht(dhtOptions(choice)), firewall })
  swarm.on('connection', (connection) => cores.replicate(connection.on('error', () => {})))
  const lookup = swarm.join(discoveryKey(fromHex(memory.subnet)), { server: false })
  try {
    const meetingMs = timeoutOn(choice, MEETING_MS)
    await (isRemote(choice) ? meetPeers(swarm, lookup, meetingMs) : pause(meetingMs))
    await fetchUpTo(core, core.length)
    if (core.length > held)
      log.warn(`This store lacked ${core.length - held} blocks of its own log, and has fetched them.`)
  } finally {
    for (const connection of swarm.connections) connection.destroy()
    await swarm.destroy({ force: true })
    await core.close()
  }
}
