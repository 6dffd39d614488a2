// Brings a drive into line with a scan of the disk, storing only the bytes that it lacks.
import { Hasher } from '../../runtime/holepunch/hashing.ts'
import type { BlobId } from '../../runtime/holepunch/hyperdrive.ts'
import { EMPTY_BLOB, type Entry } from '../drives/entries.ts'
import { chunksOf, hashOf, isExecutable, type Stat, statOf } from './disk.ts'
import type { DriveWriter } from './drive-writer.ts'
import { groupsOf, inParallel, isSmall, type Job, MAX_LISTED } from './job.ts'
import { isAtOrUnder } from './names.ts'
import { type Scan, type SourceFile, unreadable } from './scan.ts'

const READ_ATTEMPTS = 2

type Change = 'added' | 'changed' | 'removed'

/** A file as it was at one moment. Its bytes are in `chunks`, or already in the drive. */
interface Snapshot {
  readonly stat: Stat
  readonly hash: string
  readonly chunks: readonly Uint8Array[]
}

type Reading = Snapshot | 'unreadable' | 'changing' | undefined

export class Mirror {
  readonly totals = { files: 0, bytes: 0, added: 0, changed: 0, removed: 0, added_bytes: 0 }
  readonly changes: { change: Change; name: string; bytes: number }[] = []
  readonly #job: Job
  /** Left out for a dry run. */
  readonly #writer: DriveWriter | undefined
  /** What the drive holds that the disk has not matched yet. */
  readonly #unmatched = new Map<string, Entry>()
  /** By hash, so that a file that was moved or copied adds no bytes. */
  readonly #blobs = new Map<string, BlobId>()
  readonly #blobSizes = new Set<number>()

  constructor(job: Job, published: Iterable<Entry>, writer: DriveWriter | undefined) {
    this.#job = job
    this.#writer = writer
    for (const entry of published) {
      this.#unmatched.set(slotOf(entry), entry)
      if (entry.kind === 'file' && entry.hash) this.#remember(entry.hash, entry.blob)
    }
  }

  get hasChanges(): boolean {
    return this.changes.length > 0
  }

  async run(scan: Scan): Promise<void> {
    const unread = new Set(scan.unread)
    for (const group of groupsOf(scan.files)) {
      const readings = new Map<SourceFile, Reading>()
      await inParallel(group, async (file) => {
        readings.set(file, await this.#read(file).catch(unreadable))
      })
      for (const file of group) {
        const reading = readings.get(file)
        if (typeof reading === 'object') await this.#putFile(file.name, reading)
        else if (reading) {
          unread.add(file.name)
          this.#job.skip(file.name, reading)
        }
      }
      await this.#writer?.saveIfDue()
    }
    for (const { name, target } of scan.symlinks) this.#put({ kind: 'symlink', name, target })
    for (const name of scan.emptyFolders) this.#put({ kind: 'folder', name })

    // Last, so that no version in between lacks a file that was only moved.
    for (const entry of this.#unmatched.values()) {
      if (isAtOrUnder(entry.name, unread)) this.#count(entry)
      else {
        this.#writer?.remove(entry)
        this.#note('removed', entry)
      }
    }
  }

  async #read(file: SourceFile): Promise<Reading> {
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const stat = await statOf(file.path)
      if (!stat) return undefined
      if (!stat.isFile()) break
      const onChunk = attempt === 0 ? this.#job.advance : () => this.#job.advance(0)
      const chunks: Uint8Array[] = []
      // A file that was listed as small is read into memory with its group, so it may not have grown far.
      if (isSmall(file.size) && !isSmall(stat.size - file.size)) break
      const { hash, blob } = isSmall(file.size)
        ? {
            hash: await hashOf(
              tapping(chunksOf(file.path, stat.size), (chunk) => chunks.push(chunk)),
              onChunk
            ),
            blob: undefined
          }
        : await this.#readLarge(file.path, stat.size, onChunk)

      if (!(await isStill(file.path, stat, hash))) continue
      if (blob) this.#addBlob(hash, blob)
      return { stat, hash, chunks }
    }
    return 'changing'
  }

  /** Stores the file, unless the drive has these bytes. It is read twice only if the drive has some of that size. */
  async #readLarge(file: string, size: number, onChunk: (bytes: number) => void) {
    const isLookedUp = this.#blobSizes.has(size)
    if (isLookedUp) {
      const hash = await hashOf(chunksOf(file, size), onChunk)
      if (this.#blobs.has(hash)) return { hash, blob: undefined }
    }
    const hasher = new Hasher()
    const blob = await this.#store(
      tapping(chunksOf(file, size), (chunk) => {
        hasher.add(chunk)
        onChunk(isLookedUp ? 0 : chunk.length)
      })
    )
    return { hash: hasher.hex(), blob }
  }

  async #store(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<BlobId> {
    if (this.#writer) return this.#writer.store(chunks)
    let byteLength = 0
    for await (const chunk of chunks) byteLength += chunk.length
    return { ...EMPTY_BLOB, byteLength }
  }

  async #putFile(name: string, { stat, hash, chunks }: Snapshot): Promise<void> {
    const blob = this.#blobs.get(hash) ?? this.#addBlob(hash, await this.#store(chunks))
    const isPrivate = (stat.mode & 0o077) === 0
    this.#put({ kind: 'file', name, blob, hash, isExecutable: isExecutable(stat), isPrivate })
  }

  #addBlob(hash: string, blob: BlobId): BlobId {
    this.totals.added_bytes += blob.byteLength
    this.#remember(hash, blob)
    return blob
  }

  #remember(hash: string, blob: BlobId): void {
    this.#blobs.set(hash, blob)
    this.#blobSizes.add(blob.byteLength)
  }

  #put(entry: Entry): void {
    const before = this.#unmatched.get(slotOf(entry))
    this.#unmatched.delete(slotOf(entry))
    this.#count(entry)
    if (before && essenceOf(before) === essenceOf(entry)) return
    this.#writer?.put(entry)
    this.#note(before ? 'changed' : 'added', entry)
  }

  #count(entry: Entry): void {
    if (entry.kind !== 'folder') this.totals.files++
    this.totals.bytes += sizeOf(entry)
  }

  #note(change: Change, entry: Entry): void {
    this.totals[change]++
    if (this.changes.length < MAX_LISTED)
      this.changes.push({ change, name: slotOf(entry), bytes: sizeOf(entry) })
  }
}

/** Empty folders are kept apart from files, so a folder never takes a file's place. */
function slotOf({ kind, name }: Entry): string {
  return kind === 'folder' ? `${name}/` : name
}

function sizeOf(entry: Entry): number {
  return entry.kind === 'file' ? entry.blob.byteLength : 0
}

function essenceOf(entry: Entry): string {
  if (entry.kind === 'file') return `file ${entry.hash} ${entry.isExecutable} ${entry.isPrivate}`
  return entry.kind === 'symlink' ? `symlink ${entry.target}` : entry.kind
}

/** Whether the bytes that were read are a state that the file was in. A log that has only grown passes. */
async function isStill(file: string, before: Stat, hash: string): Promise<boolean> {
  const after = await statOf(file)
  if (!after?.isFile() || after.size < before.size) return false
  const isUntouched =
    after.size === before.size && after.mtimeMs === before.mtimeMs && after.ctimeMs === before.ctimeMs
  return isUntouched || (await hashOf(chunksOf(file, before.size))) === hash
}

async function* tapping(chunks: AsyncIterable<Uint8Array>, see: (chunk: Uint8Array) => void) {
  for await (const chunk of chunks) {
    see(chunk)
    yield chunk
  }
}
