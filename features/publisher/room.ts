// Once a write has failed for lack of room, RocksDB takes no other until it is opened again. So jobs stop short of that.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { byteSize } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { diskSpaceOf } from '../../runtime/disk.ts'

/** For what the store's databases have yet to flush, and for the node's own log. */
const RESERVE_BYTES = 64 * 2 ** 20

/** `bytes` are about to be stored, which RocksDB writes twice: to its log, and then to a blob file. */
export async function requireRoom(
  node: Node,
  { bytes = 0, advice = 'run the command again' } = {}
): Promise<void> {
  const { freeBytes, totalBytes } = await diskSpaceOf(node.directory)
  // Some network file systems report no size at all.
  if (freeBytes >= RESERVE_BYTES + 2 * bytes || totalBytes === 0) return
  const what = `The disk under ${node.directory} has only ${byteSize(freeBytes)} free.`
  throw new SuretyError('disk_full', `${what} Free some space and ${advice}: it carries on from here.`)
}
