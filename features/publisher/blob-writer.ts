// Stores files' bytes in a drive's blobs: in large appends, and each chunk of a large file only once.
import b4a from 'b4a'
import type { LocalStore, Node } from '../../protocol/index.ts'
import { shortHash } from '../../runtime/holepunch/hashing.ts'
import {
  type BlobId,
  type DriveCore,
  encodeBlockMap,
  type Hyperblobs,
  MAX_MAPPED_BLOCKS,
  type MappedBlock
} from '../../runtime/holepunch/hyperdrive.ts'
import { Chunker, MIN_CHUNK_BYTES, type Pieces } from './chunker.ts'
import { chunkIndexOf } from './local-rows.ts'
import { requireRoom } from './room.ts'

const BLOCK_BYTES = 2 ** 16
/** Less than one read, so that each is written while the next is cut. */
const APPEND_BYTES = 2 ** 20
/** For a file that would have more chunks than a block map takes. The largest still fit in a host's proof. */
const COARSE_CHUNK_BYTES = 8 * MIN_CHUNK_BYTES

interface Lookup {
  readonly chunk: Uint8Array
  readonly fingerprint: string
  /** The block that has these bytes. */
  readonly stored: number | undefined
}

export class BlobWriter {
  addedBytes = 0
  readonly #node: Node
  readonly #blobs: Hyperblobs | undefined
  readonly #core: DriveCore | undefined
  readonly #isDryRun: boolean
  readonly #index: LocalStore<number>
  readonly #chunker: Chunker
  readonly #fingerprintKey: Uint8Array
  /** Of the core, with the blocks that wait. */
  #length: number
  #byteLength: number
  #waiting: Uint8Array[] = []
  #waitingBytes = 0
  /** The chunks that `#index` may still lack. Among so few, a keyed fingerprint is proof enough. */
  readonly #recent = new Map<string, number>()
  #beingIndexed: string[] = []
  #appending: Promise<unknown> = Promise.resolve()

  /** A dry run only counts. It has no blobs if the drive has yet to be made. */
  constructor(node: Node, driveKey: string, blobs: Hyperblobs | undefined, isDryRun: boolean) {
    const core = blobs?.core
    this.#node = node
    this.#blobs = blobs
    this.#core = core
    this.#isDryRun = isDryRun
    this.#index = chunkIndexOf(node, driveKey)
    this.#chunker = new Chunker(node.identity.derive(`chunk cuts ${driveKey}`))
    this.#fingerprintKey = node.identity.derive(`chunk fingerprints ${driveKey}`)
    this.#length = core?.length ?? 0
    this.#byteLength = core?.byteLength ?? 0
  }

  /** One blob at a time, here and in `storeChunked`. */
  async store(pieces: Pieces): Promise<BlobId> {
    const blobSince = this.#mark()
    for await (const piece of pieces) {
      for (let at = 0; at < piece.length; at += BLOCK_BYTES) this.#push(piece.subarray(at, at + BLOCK_BYTES))
      await this.#appendIfDue()
    }
    return blobSince()
  }

  /**
   * A file that shares no chunk lies in one run of blocks. Any other needs one of Hyperblobs' block maps, which is
   * written only if `twin`, asked after the last piece, knows no blob with the same bytes.
   */
  async storeChunked(pieces: Pieces, size: number, twin?: () => BlobId | undefined): Promise<BlobId> {
    const minBytes = [MIN_CHUNK_BYTES, COARSE_CHUNK_BYTES].find((bytes) => size <= bytes * MAX_MAPPED_BLOCKS)
    if (minBytes === undefined) return this.store(pieces)
    const blobSince = this.#mark()
    const blocks: MappedBlock[] = []
    for await (const lookups of this.#lookingAhead(this.#chunker.cut(pieces, minBytes))) {
      for (const { chunk, fingerprint, stored } of lookups) {
        const index = stored ?? this.#recent.get(fingerprint) ?? this.#push(chunk)
        if (stored === undefined) this.#recent.set(fingerprint, index)
        blocks.push({ index, byteLength: chunk.length })
      }
      await this.#appendIfDue()
    }
    const run = blobSince()
    if (run.blockLength === blocks.length) return run
    const same = twin?.()
    if (same) return same

    const mapSince = this.#mark()
    for (const block of encodeBlockMap(blocks)) this.#push(block)
    return { ...mapSince(), blockMap: true }
  }

  /** Indexes the chunks of a stored file if they are unknown here, as after the drive was fetched from its hosts. */
  async learn(blob: BlobId, onBlock: () => void): Promise<void> {
    const mapped = blob.blockMap ? (await this.#blobs?.getBlockMap(blob))?.blocks : undefined
    const indexes =
      mapped?.map(({ index }) => index) ??
      Array.from({ length: blob.blockLength }, (_, at) => blob.blockOffset + at)
    for (const [at, index] of indexes.entries()) {
      const block = await this.#core?.get(index, { wait: false })
      if (!block) return
      const fingerprint = shortHash(block, this.#fingerprintKey)
      if (at === 0 && (await this.#index.get(fingerprint)) !== undefined) return
      await this.#index.write([[fingerprint, index]])
      onBlock()
    }
  }

  /** Resolves once all that was stored is in the core. */
  async flush(): Promise<void> {
    await this.#append()
    await this.#appending
  }

  /** Resolves once no append is under way, however the last one ended. */
  async settle(): Promise<void> {
    await this.#appending.catch(() => {})
  }

  /** Returns a function that gives the blob of all that is pushed from now on. */
  #mark(): () => BlobId {
    const [blockOffset, byteOffset] = [this.#length, this.#byteLength]
    return () => ({
      blockOffset,
      blockLength: this.#length - blockOffset,
      byteOffset,
      byteLength: this.#byteLength - byteOffset
    })
  }

  /** Each group is looked up while the next is read and cut. */
  async *#lookingAhead(groups: AsyncIterable<Uint8Array[]>): AsyncGenerator<Lookup[]> {
    let previous: Promise<Lookup[]> | undefined
    for await (const chunks of groups) {
      const lookups = this.#lookUp(chunks)
      lookups.catch(() => {}) // awaited in its turn
      if (previous) yield await previous
      previous = lookups
    }
    if (previous) yield await previous
  }

  async #lookUp(chunks: readonly Uint8Array[]): Promise<Lookup[]> {
    const fingerprints = chunks.map((chunk) => shortHash(chunk, this.#fingerprintKey))
    // Asked now, since these may be forgotten before the index answers, which did not have them yet.
    const recent = fingerprints.map((fingerprint) => this.#recent.get(fingerprint))
    const hints = await this.#index.getMany(fingerprints)
    return Promise.all(
      chunks.map(async (chunk, at) => ({
        chunk,
        fingerprint: fingerprints[at] as string,
        stored: recent[at] ?? (await this.#confirmed(hints[at], chunk))
      }))
    )
  }

  async #confirmed(index: number | undefined, chunk: Uint8Array): Promise<number | undefined> {
    const block = index === undefined ? null : await this.#core?.get(index, { wait: false })
    return block && b4a.equals(block, chunk) ? index : undefined
  }

  #push(block: Uint8Array): number {
    if (!this.#isDryRun) this.#waiting.push(block)
    this.#waitingBytes += block.length
    this.#byteLength += block.length
    this.addedBytes += block.length
    return this.#length++
  }

  async #appendIfDue(): Promise<void> {
    if (this.#waitingBytes >= APPEND_BYTES) await this.#append()
  }

  /** Returns while the append runs, so that the next bytes are read meanwhile. */
  async #append(): Promise<void> {
    await this.#appending
    if (!this.#isDryRun) await requireRoom(this.#node, { bytes: this.#waitingBytes })
    if (!this.#core || this.#waiting.length === 0) return
    for (const fingerprint of this.#beingIndexed) this.#recent.delete(fingerprint)
    const chunks = [...this.#recent]
    this.#beingIndexed = [...this.#recent.keys()]
    this.#waitingBytes = 0
    this.#appending = this.#core
      .append(this.#waiting.splice(0))
      .then(() => (chunks.length > 0 ? this.#index.write(chunks) : undefined))
    this.#appending.catch(() => {}) // awaited in its turn
    // An append hashes, reads a row, and only then starts to write. Waiting out a read of our own lets it get that far.
    await new Promise((resolve) => setImmediate(resolve))
    await this.#core.getUserData('')
  }
}
