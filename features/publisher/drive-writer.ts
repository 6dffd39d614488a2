// Writes a drive's index in large steps: a signature for each small file would cost more than its bytes.
import type { Node } from '../../protocol/index.ts'
import type { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import {
  ATTRIBUTES_PREFIX,
  type Attributes,
  type Entry,
  FOLDER_PREFIX,
  type Folder,
  keyOf,
  VERSION_MARK
} from '../drives/entries.ts'
import { sealOrigin } from '../drives/origin.ts'
import type { Publication } from '../drives/own.ts'
import type { Mark, Totals } from '../drives/versions.ts'
import { BlobWriter } from './blob-writer.ts'

/** An interrupted publish keeps its work up to the last version. */
const VERSION_BYTES = 256 * 2 ** 20
const VERSION_ENTRIES = 4096

const recordOf = ({ mode, mtimeMs }: Attributes) => ({ mode, mtime: mtimeMs })

export class DriveWriter {
  readonly blobs: BlobWriter
  readonly #drive: Hyperdrive
  readonly #sync: () => void
  readonly #origin: string | undefined
  #edits: ((batch: Hyperdrive) => Promise<void>)[] = []
  #savedBytes = 0

  static async open(
    node: Node,
    { key, root, isEncrypted }: Publication,
    drive: Hyperdrive
  ): Promise<DriveWriter> {
    const [{ sync }, blobs] = await Promise.all([node.data(), drive.getBlobs()])
    // Before a peer can ask for the signature. If a power cut took back what a host has seen, the next
    // publish would sign a second history, and that host could never accept another version.
    for (const core of [drive.core, blobs.core]) {
      core.on('append', () => core.peers.length > 0 && sync())
      core.on('peer-add', sync)
    }
    const origin = isEncrypted ? await sealOrigin(node, drive, root) : undefined
    const writer = new DriveWriter(drive, new BlobWriter(node, key, blobs, false), sync, origin)
    if (drive.core.length === 0) await writer.#save({ complete: false })
    return writer
  }

  private constructor(drive: Hyperdrive, blobs: BlobWriter, sync: () => void, origin: string | undefined) {
    this.#sync = sync
    this.#drive = drive
    this.blobs = blobs
    this.#origin = origin
  }

  put(entry: Entry): void {
    const key = keyOf(entry.name)
    const blank = { executable: false, linkname: null, blob: null }
    this.#edits.push((batch) => {
      if (entry.kind === 'symlink')
        return batch.putEntry(key, { ...blank, linkname: entry.target, metadata: recordOf(entry) })
      if (entry.kind !== 'file') return batch.db.put(FOLDER_PREFIX + key, {})
      const metadata = {
        blake2b256: entry.hash,
        ...recordOf(entry),
        ...(entry.isPrivate && { private: true }),
        ...(entry.isSparse && { sparse: true }),
        hardlink: entry.hardLinkTo,
        ...(entry.blob.blockMap && { size: entry.size })
      }
      return batch.putEntry(key, { ...blank, executable: entry.isExecutable, blob: entry.blob, metadata })
    })
  }

  remove({ kind, name }: Entry): void {
    const key = keyOf(name)
    this.#edits.push((batch) => (kind === 'folder' ? batch.db.del(FOLDER_PREFIX + key) : batch.del(key)))
  }

  putFolder(folder: Folder): void {
    this.#edits.push((batch) => batch.db.put(ATTRIBUTES_PREFIX + keyOf(folder.name), recordOf(folder)))
  }

  removeFolder({ name }: Folder): void {
    this.#edits.push((batch) => batch.db.del(ATTRIBUTES_PREFIX + keyOf(name)))
  }

  async saveIfDue(): Promise<void> {
    const isDue =
      this.#edits.length >= VERSION_ENTRIES || this.blobs.addedBytes - this.#savedBytes >= VERSION_BYTES
    if (isDue) await this.#save({ complete: false })
  }

  /** Makes the version that ends a publish. */
  finish({ files, bytes }: Totals, timeMs: number | undefined): Promise<void> {
    return this.#save({ complete: true, files, bytes, ...(timeMs !== undefined && { time: timeMs }) })
  }

  /** Also after a failure, and before the drive closes: from then on, nothing else would sync what was written. */
  async close(): Promise<void> {
    await this.blobs.settle()
    this.#sync()
  }

  /** The bytes go first, so that no version names a block that does not exist. */
  async #save(mark: Mark): Promise<void> {
    await this.blobs.flush()
    const previous = this.#drive.core.length
    const batch = this.#drive.batch()
    for (const edit of this.#edits.splice(0)) await edit(batch)
    await batch.db.put(VERSION_MARK, { ...mark, previous, origin: this.#origin })
    await batch.flush()
    this.#savedBytes = this.blobs.addedBytes
  }
}
