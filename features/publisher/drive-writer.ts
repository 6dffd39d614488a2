// Writes to a drive in large steps: a signature for each small file would cost more than its bytes.
import type { BlobId, DriveCore, Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { type Entry, FOLDER_PREFIX, VERSION_MARK } from '../drives/entries.ts'

const BLOCK_BYTES = 2 ** 16
const APPEND_BYTES = 4 * 2 ** 20
/** An interrupted publish keeps its work up to the last version. */
const VERSION_BYTES = 256 * 2 ** 20
const VERSION_ENTRIES = 4096

export class DriveWriter {
  readonly #drive: Hyperdrive
  readonly #blobs: DriveCore
  #blocks: Uint8Array[] = []
  #blockBytes = 0
  #edits: ((batch: Hyperdrive) => Promise<void>)[] = []
  #versionBytes = 0

  /** `sync` blocks until all that has been written is on the disk. */
  constructor(drive: Hyperdrive, blobs: DriveCore, sync: () => void) {
    this.#drive = drive
    this.#blobs = blobs
    // Before a peer can ask for the signature. If a power cut took back what a host has seen, the next
    // publish would sign a second history, and that host could never accept another version.
    for (const core of [drive.core, blobs]) core.on('append', sync)
  }

  /** One blob at a time. */
  async store(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<BlobId> {
    const blockOffset = this.#blobs.length + this.#blocks.length
    const byteOffset = this.#blobs.byteLength + this.#blockBytes
    let blockLength = 0
    let byteLength = 0
    for await (const chunk of chunks) {
      for (let start = 0; start < chunk.length; start += BLOCK_BYTES, blockLength++) {
        this.#blocks.push(chunk.subarray(start, start + BLOCK_BYTES))
      }
      byteLength += chunk.length
      this.#blockBytes += chunk.length
      if (this.#blockBytes >= APPEND_BYTES) await this.#append()
    }
    this.#versionBytes += byteLength
    return { blockOffset, blockLength, byteOffset, byteLength }
  }

  put(entry: Entry): void {
    const { name } = entry
    const blank = { executable: false, linkname: null, blob: null, metadata: null }
    this.#edits.push((batch) => {
      if (entry.kind === 'symlink') return batch.putEntry(name, { ...blank, linkname: entry.target })
      if (entry.kind !== 'file') return batch.db.put(FOLDER_PREFIX + name, {})
      const metadata = { blake2b256: entry.hash, ...(entry.isPrivate && { private: true }) }
      return batch.putEntry(name, { ...blank, executable: entry.isExecutable, blob: entry.blob, metadata })
    })
  }

  remove({ kind, name }: Entry): void {
    this.#edits.push((batch) => (kind === 'folder' ? batch.db.del(FOLDER_PREFIX + name) : batch.del(name)))
  }

  async saveIfDue(): Promise<void> {
    const isDue = this.#edits.length >= VERSION_ENTRIES || this.#versionBytes >= VERSION_BYTES
    if (isDue) await this.save({ complete: false })
  }

  /** Makes a version. The bytes go first, so that no version names a block that does not exist. */
  async save(mark: { complete: boolean }): Promise<void> {
    await this.#append()
    const batch = this.#drive.batch()
    for (const edit of this.#edits.splice(0)) await edit(batch)
    await batch.db.put(VERSION_MARK, mark)
    await batch.flush()
    this.#versionBytes = 0
  }

  async #append(): Promise<void> {
    if (this.#blocks.length > 0) await this.#blobs.append(this.#blocks)
    this.#blocks = []
    this.#blockBytes = 0
  }
}
