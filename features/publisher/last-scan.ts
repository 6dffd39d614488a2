// Where nothing has changed since the last publish, one digest of the scan shows it, and the drive need not be listed.
import b4a from 'b4a'
import type { Node } from '../../protocol/index.ts'
import { Hasher } from '../../runtime/holepunch/hashing.ts'
import type { DriveCore } from '../../runtime/holepunch/hyperdrive.ts'
import type { Totals } from '../drives/versions.ts'
import { lastScanRowsOf } from './local-rows.ts'
import type { Scan } from './scan.ts'

const FILES_AT_ONCE = 1024

/** Of the scan and of the drive's version. */
async function digestOf(node: Node, index: DriveCore, scan: Scan): Promise<string> {
  const hasher = new Hasher()
  hasher.add(node.identity.derive('last scan'))
  hasher.add(await index.treeHash())
  const { files, symlinks, folders, emptyFolders, unread } = scan
  hasher.add(b4a.from(JSON.stringify([files.length, symlinks, folders, emptyFolders, unread.size])))
  for (let at = 0; at < files.length; at += FILES_AT_ONCE) {
    const some = files.slice(at, at + FILES_AT_ONCE)
    const states = some.flatMap(({ size, mode, ino, mtimeMs, ctimeMs }) => [
      size,
      mode,
      ino,
      mtimeMs,
      ctimeMs
    ])
    hasher.add(new Uint8Array(Float64Array.from(states).buffer))
    hasher.add(b4a.from(some.map(({ name }) => `${name}\0`).join('')))
  }
  return hasher.hex()
}

/** For a scan of which every file has a stamp. */
export async function rememberScan(node: Node, key: string, index: DriveCore, scan: Scan, totals: Totals) {
  const row = { digest: await digestOf(node, index, scan), files: totals.files, bytes: totals.bytes }
  await lastScanRowsOf(node).write([[key, row]])
}

/** What the drive holds, if that is just what the scan found. */
export async function recallScan(
  node: Node,
  key: string,
  index: DriveCore,
  scan: Scan
): Promise<Totals | undefined> {
  const last = await lastScanRowsOf(node).get(key)
  if (!last || last.digest !== (await digestOf(node, index, scan))) return undefined
  return { files: last.files, bytes: last.bytes }
}
