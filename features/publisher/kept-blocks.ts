// A store must hold all of a drive in order to add to it. So when a new laptop restores its account's backup, it keeps
// the blocks as they pass, and carrying that backup on need not fetch them again.
import { toHex } from '../../contract/kernel/address.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { messageOf, type Node, within } from '../../protocol/index.ts'
import { diskSpaceOf } from '../../runtime/disk.ts'
import { copyBlock, copyLength } from '../../runtime/holepunch/copy-block.ts'
import { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { extended } from '../../runtime/holepunch/replication.ts'
import { originOf } from '../drives/origin.ts'
import { dealsFor, publicationsOf } from '../drives/own.ts'
import type { DriveReader } from '../drives/reader.ts'

/** A restore needs no subnet, and does not wait long for one. */
const STATE_WAIT_MS = 2 * SECOND_MS
/** The files come first, and may go to the same disk. */
const ROOM = { factor: 3, spareBytes: 2 ** 30 }

/** Only blocks of a version that a deal pins: the store could never catch up with a later one that its author took along. */
async function isWorthKeeping(node: Node, { drive, blobs: { core } }: DriveReader): Promise<boolean> {
  const key = toHex(drive.key)
  if ((await publicationsOf(node)).some((own) => own.key === key)) return false
  const deals = await within(
    STATE_WAIT_MS,
    node.view((ctx) => dealsFor(ctx, key))
  )
  const { freeBytes } = await diskSpaceOf(node.directory)
  const isPinned = deals?.some(({ cores: [, blobs] }) => blobs?.fork === 0 && blobs.length >= core.length)
  return isPinned === true && freeBytes > ROOM.factor * core.byteLength + ROOM.spareBytes
}

async function openCopy(node: Node, reader: DriveReader) {
  const { manifest, key } = reader.drive.core
  const origin = await originOf(node, reader.drive)
  if (!origin || !manifest || !(await isWorthKeeping(node, reader))) return undefined
  const copy = extended((await node.data()).store).get({
    keyPair: origin.keyPair,
    manifest: Hyperdrive.getContentManifest(manifest, key),
    active: false
  })
  await copy.ready()
  return copy
}

/** Whatever is not kept is fetched later, so no failure here fails the restore. */
export async function keepingBlocks<Result>(
  node: Node,
  reader: DriveReader,
  read: () => Promise<Result>
): Promise<Result> {
  const giveUp = (error: unknown) => {
    reader.onBlock = undefined
    node.log.debug(`restore: no more blocks are kept: ${messageOf(error)}`)
  }
  const copy = await openCopy(node, reader).catch(giveUp)
  if (!copy) return read()
  try {
    const { core } = reader.blobs
    reader.onBlock = (index) => copyBlock(core, copy, index).catch(giveUp)
    await copyLength(core, copy).catch(giveUp)
    return await read()
  } finally {
    reader.onBlock = undefined
    await copy.close()
  }
}
