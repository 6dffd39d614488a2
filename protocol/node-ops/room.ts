// A change of indexers has each of them copy its views. One that ran out of disk half-way would stop.
import type { Address } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { byteSize } from '../../contract/kernel/words.ts'
import type { Indexer } from '../../contract/membership/subnet.ts'
import { RESERVE_BYTES, type Room, roomOf } from '../hand-over/view-copy.ts'
import type { Replica } from '../node/replica.ts'

const ANSWER_MS = 5000

/** Undefined for one that is out of reach, or of a release that cannot say. */
async function roomAt({ mesh, store }: Replica, indexer: Indexer): Promise<Room | undefined> {
  return indexer.writerKey === store.writer.key
    ? roomOf(store)
    : mesh.linkTo(indexer)?.ask('room', {}, ANSWER_MS)
}

function requireFree(address: Address, { freeBytes }: Room, neededBytes: number): void {
  if (freeBytes >= neededBytes) return
  const message =
    `${address} has ${byteSize(freeBytes)} of disk free, and this change may take ${byteSize(neededBytes)} there ` +
    'for a while. Free some space on it, or add --force 1 to go ahead all the same.'
  throw new SuretyError('no_room', message)
}

/** `staying` are the indexers after the change, less the one that joins. */
export async function requireRoom(
  replica: Replica,
  staying: readonly Indexer[],
  joining?: Indexer
): Promise<void> {
  const [own, ...rooms] = await Promise.all(
    [joining, ...staying].map((each) => each && roomAt(replica, each))
  )
  let logBytes = 0
  for (const [at, { address }] of staying.entries()) {
    const room = rooms[at]
    if (room) requireFree(address, room, room.logBytes + RESERVE_BYTES)
    logBytes = Math.max(logBytes, room?.logBytes ?? 0)
  }
  // It fetches everything, and then makes its copy like the others.
  if (joining && own)
    requireFree(joining.address, own, Math.max(2 * logBytes - own.logBytes, own.logBytes) + RESERVE_BYTES)
}
