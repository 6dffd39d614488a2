// The log, for a light node's audit: the writers' cores in a scratch store, which full nodes then fill.
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Corestore, Hypercore } from '../../runtime/holepunch/hypercore.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { pause } from '../async/waiting.ts'
import { openWriterCores } from '../log/archive.ts'
import type { Snapshot } from '../log/final-state.ts'

const CHECK_MS = 25

const offeredOf = ({ peers }: Hypercore) => Math.max(0, ...peers.map((peer) => peer.remoteContiguousLength))

/** Whether some peer has all that any has heard of. */
const isWhole = (core: Hypercore) =>
  core.peers.length > 0 &&
  offeredOf(core) > 0 &&
  core.peers.every(({ remoteLength }) => remoteLength <= offeredOf(core))

export async function openRemoteLog(
  scratch: Corestore,
  snapshot: Snapshot,
  connections: readonly Connection[],
  waitMs: number
) {
  try {
    const writers = await openWriterCores(scratch, snapshot)
    for (const core of writers)
      for (const connection of connections) (core as ProvingCore).replicate(connection)
    // A candidate that was never seated has written nothing, so the wait may have to run out.
    for (let waitedMs = 0; waitedMs < waitMs && !writers.every(isWhole); waitedMs += CHECK_MS)
      await pause(CHECK_MS)
    if (
      writers.some((core) => core.peers.some(({ remoteLength }) => remoteLength > 0) && offeredOf(core) === 0)
    )
      throw new SuretyError('not_synced', 'This node is light, and no peer that has the whole log is online.')
    return { writers, lengths: writers.map(offeredOf), close: () => scratch.close() }
  } catch (error) {
    await scratch.close()
    throw error
  }
}
