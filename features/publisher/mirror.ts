// Brings a drive into line with a scan of the disk, reading only the files that may have changed.
import { Hasher } from '../../runtime/holepunch/hashing.ts'
import type { BlobId } from '../../runtime/holepunch/hyperdrive.ts'
import { attributesOf } from './attributes.ts'
import type { BlobWriter } from './blob-writer.ts'
import { chunksOf, type FileState, hashOf, isExecutable, readNow, statNow, tapping } from './disk.ts'
import { isSmall, type Job } from './job.ts'
import { type Revision, sizeOf } from './revision.ts'
import { type Scan, type SourceFile, unreadable } from './scan.ts'
import { isSettled, type Stamps } from './stamps.ts'

const READ_ATTEMPTS = 2

/** A file as it was at one moment. Its bytes are in `pieces`, in `blob`, or in another file of the drive. */
interface Snapshot {
  readonly state: FileState
  readonly hash: string
  readonly isSparse: boolean
  readonly pieces?: readonly Uint8Array[]
  readonly blob?: BlobId
}

type Reading = Snapshot | 'unreadable' | 'changing' | undefined

export class Mirror {
  readonly #job: Job
  readonly #revision: Revision
  readonly #blobs: BlobWriter
  readonly #stamps: Stamps

  constructor(job: Job, revision: Revision, blobs: BlobWriter, stamps: Stamps) {
    this.#job = job
    this.#revision = revision
    this.#blobs = blobs
    this.#stamps = stamps
  }

  async run(scan: Scan): Promise<void> {
    const revision = this.#revision
    const unread = new Set(scan.unread)
    for (const file of scan.files) {
      if (this.#job.isDueToPause) await this.#job.pause()
      const reading = this.#recall(file) ?? (await this.#read(file).catch(unreadable))
      if (typeof reading === 'object') await this.#putFile(file.name, reading, scan.hardLinks.get(file.name))
      else if (reading) {
        unread.add(file.name)
        this.#job.skip(file.name, reading)
      }
    }
    for (const symlink of scan.symlinks) await revision.put({ kind: 'symlink', ...symlink })
    for (const name of scan.emptyFolders) await revision.put({ kind: 'folder', name })
    for (const folder of scan.folders) await revision.putFolder(folder)
    await revision.removeRest(unread)
  }

  #recall(file: SourceFile): Snapshot | undefined {
    const { hash, isSparse = false } = this.#revision.fileAt(file.name) ?? {}
    if (hash === undefined || !this.#stamps.confirm(file.name, file, hash)) return undefined
    this.#job.advance(file.size)
    return { state: file, hash, isSparse }
  }

  async #read(file: SourceFile): Promise<Reading> {
    const { path } = file
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      // The disk's clock, not the subnet's.
      const startMs = Date.now()
      const state = statNow(path)
      if (!state) return undefined
      if (!state.isFile()) break
      const onPiece = attempt === 0 ? this.#job.advance : () => this.#job.advance(0)
      const contents = isSmall(state.size)
        ? readSmall(path, state.size, onPiece)
        : await this.#readLarge(file, state.size, onPiece)

      const doTimesTell = isSettled(state, startMs)
      if (!(await isStill(path, state, contents.hash, doTimesTell))) continue
      if (doTimesTell) this.#stamps.add(file.name, state, contents.hash)
      return { state, isSparse: !isSmall(state.size) && state.blocks * 512 < state.size, ...contents }
    }
    return 'changing'
  }

  /** Stores the file, unless the drive has these bytes. It is read twice only if the drive had some of that size. */
  async #readLarge({ name, path: file }: SourceFile, size: number, onPiece: (bytes: number) => void) {
    const isLookedUp = this.#revision.hadFileOf(size)
    if (isLookedUp) {
      const hash = await hashOf(chunksOf(file, size), onPiece)
      if (this.#revision.blobOf(hash)) return { hash }
    }
    const before = this.#revision.fileAt(name)
    if (before && !isSmall(sizeOf(before))) await this.#blobs.learn(before.blob, () => onPiece(0))
    const hasher = new Hasher()
    const pieces = tapping(chunksOf(file, size), (piece) => {
      hasher.add(piece)
      onPiece(isLookedUp ? 0 : piece.length)
    })
    const blob = await this.#blobs.storeChunked(pieces, size, () => this.#revision.blobOf(hasher.hex()))
    return { hash: hasher.hex(), blob }
  }

  async #putFile(
    name: string,
    { state, hash, isSparse, pieces = [], blob }: Snapshot,
    hardLinkTo: string | undefined
  ): Promise<void> {
    await this.#revision.put({
      kind: 'file',
      name,
      blob: blob ?? this.#revision.blobOf(hash) ?? (await this.#blobs.store(pieces)),
      size: state.size,
      hash,
      isExecutable: isExecutable(state),
      isPrivate: (state.mode & 0o077) === 0,
      isSparse,
      hardLinkTo,
      ...attributesOf(state)
    })
  }
}

function readSmall(file: string, size: number, onPiece: (bytes: number) => void) {
  const bytes = readNow(file, size)
  const hasher = new Hasher()
  hasher.add(bytes)
  onPiece(bytes.length)
  return { hash: hasher.hex(), pieces: [bytes] }
}

/** Whether the bytes that were read are a state that the file was in. A log that has only grown passes. */
async function isStill(
  file: string,
  before: FileState,
  hash: string,
  doTimesTell: boolean
): Promise<boolean> {
  const after = statNow(file)
  if (!after?.isFile() || after.size < before.size) return false
  const isUntouched =
    after.size === before.size && after.mtimeMs === before.mtimeMs && after.ctimeMs === before.ctimeMs
  return (isUntouched && doTimesTell) || (await hashOf(chunksOf(file, before.size))) === hash
}
